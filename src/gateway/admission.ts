import type { Decision } from "../core/limits/decision.ts";
import { warn } from "../runtime/log.ts";
import type { Observer } from "../store/observer.ts";
import { grantorOf, type Store } from "../store/store.ts";
import type { Plan } from "./plan.ts";
import { countsStatus, type Rule } from "./rule.ts";
import { isSuspect, noteDecision } from "./suspects.ts";

/** One rule's answer to one request. */
export interface Ruling {
  readonly plan: Plan;
  readonly decision: Decision;
  /** The charge has been given back. */
  refunded: boolean;
}

/** Where rules keep their buckets, and who is told what they decide. */
export interface Backend {
  storeOf(rule: Rule): Store;
  readonly observer: Observer | undefined;
}

export function refuses({ plan, decision }: Ruling): boolean {
  return !decision.allowed && !plan.rule.shadow;
}

/** Under a flood one rule's refusal is already known, and the others need not be asked at all. */
function knownRefusals(plans: readonly Plan[], backend: Backend): Ruling[] {
  const rulings: Ruling[] = [];
  for (const plan of plans) {
    if (plan.rule.shadow) continue;
    const decision = backend.storeOf(plan.rule).knownRefusal?.(plan.address, plan.command);
    if (decision) rulings.push({ plan, decision, refunded: false });
  }
  return rulings;
}

async function ask(plan: Plan, backend: Backend): Promise<Ruling> {
  const decision = await backend.storeOf(plan.rule).run(plan.address, plan.command);
  return { plan, decision, refunded: false };
}

/** Asks these rules at once, and adds to `rulings`. If one fails, every charge is given back. */
async function askTogether(
  plans: readonly Plan[],
  backend: Backend,
  rulings: Ruling[],
): Promise<Ruling[]> {
  const asked = await Promise.allSettled(plans.map((plan) => ask(plan, backend)));
  let failure: PromiseRejectedResult | undefined;
  for (const [index, each] of asked.entries()) {
    const { rule } = plans[index] as Plan;
    if (each.status === "fulfilled") {
      rulings.push(each.value);
      if (!rule.shadow) noteDecision(each.value.plan, each.value.decision);
    } else if (rule.shadow) warn("shadow-rule-failed", each.reason, { rule: rule.name });
    else failure ??= each;
  }
  if (failure === undefined) return rulings;
  for (const ruling of rulings) refund(ruling, backend);
  throw failure.reason;
}

/** Asks every rule at once, unless some are likely to refuse: those go first, to spare the rest. */
async function askAll(plans: readonly Plan[], backend: Backend): Promise<Ruling[]> {
  const known = knownRefusals(plans, backend);
  if (known.length > 0) return known;
  const suspects = plans.filter(isSuspect);
  if (suspects.length === 0) return askTogether(plans, backend, []);
  const rulings = await askTogether(suspects, backend, []);
  if (rulings.some(refuses)) return rulings;
  const rest = plans.filter((plan) => !suspects.includes(plan));
  await askTogether(rest, backend, rulings);
  return rulings.sort((a, b) => plans.indexOf(a.plan) - plans.indexOf(b.plan));
}

/** Gives a charge back, without waiting: a later command for the key still comes after it. */
export function refund(ruling: Ruling, backend: Backend): void {
  const { plan, decision } = ruling;
  const { limits, cost } = plan.command;
  if (!decision.allowed || ruling.refunded || cost === 0) return;
  ruling.refunded = true;
  grantorOf(backend.storeOf(plan.rule), decision)
    .run(plan.address, { op: "refund", limits, cost, at: decision.at })
    .catch((error: unknown) => warn("refund-failed", error, { rule: plan.rule.name }));
}

/** Decides a request under all of its rules. If one refuses, it costs nothing under the others. */
export async function admit(
  plans: readonly Plan[],
  client: string,
  backend: Backend,
): Promise<Ruling[]> {
  const only = plans.length === 1 ? plans[0] : undefined;
  const rulings =
    only?.rule.shadow === false ? [await ask(only, backend)] : await askAll(plans, backend);
  const refused = rulings.some(refuses);
  for (const ruling of rulings) {
    const { plan, decision } = ruling;
    if (refused && decision.allowed) {
      refund(ruling, backend);
    } else {
      const refusal = plan.rule.shadow ? "would-refuse" : "refused";
      const verdict = decision.allowed ? "allowed" : refusal;
      backend.observer?.decided(plan.address, verdict, decision.degraded === true, client);
    }
  }
  return rulings;
}

async function counts({ count, rule }: Plan, response: Response): Promise<boolean> {
  if (typeof count !== "function") return !count || countsStatus(count.status, response.status);
  try {
    return await count(response);
  } catch (error) {
    warn("count-function-failed", error, { rule: rule.name });
    return true;
  }
}

/** Refunds each rule whose `count` does not count this response. */
export async function settle(
  rulings: readonly Ruling[],
  response: Response,
  backend: Backend,
): Promise<void> {
  for (const ruling of rulings) if (!(await counts(ruling.plan, response))) refund(ruling, backend);
}
