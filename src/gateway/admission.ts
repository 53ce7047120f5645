import type { Decision } from "../core/limits/decision.ts";
import { warn } from "../runtime/log.ts";
import type { Observer } from "../store/observer.ts";
import { grantorOf, type Store } from "../store/store.ts";
import type { Plan } from "./plan.ts";
import { countsStatus, type Rule } from "./rule.ts";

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

/** `undefined` if a shadow rule could not be asked, which must not harm the request. */
export async function ask(plan: Plan, backend: Backend): Promise<Ruling | undefined> {
  try {
    const decision = await backend.storeOf(plan.rule).run(plan.address, plan.command);
    return { plan, decision, refunded: false };
  } catch (error) {
    if (!plan.rule.shadow) throw error;
    warn("shadow-rule-failed", error, { rule: plan.rule.name });
    return undefined;
  }
}

/** Asks a request's rules. The middleware has one rule, so it does not carry `askAll`. */
export type Asker = (plans: readonly Plan[], backend: Backend) => Promise<Ruling[]>;

const askOnly: Asker = async ([plan], backend) => {
  const ruling = plan && (await ask(plan, backend));
  return ruling ? [ruling] : [];
};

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
  askSeveral: Asker = askOnly,
): Promise<Ruling[]> {
  const rulings = await (plans.length > 1 ? askSeveral : askOnly)(plans, backend);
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
