import { warn } from "../runtime/log.ts";
import { waitUntil } from "../runtime/workers.ts";
import {
  charge,
  type DecisionScope,
  foreseeRefusals,
  type Progress,
  peek,
  willRefuse,
} from "./ask.ts";
import type { Backend } from "./backend.ts";
import { withPermitPlans } from "./concurrent.ts";
import { isBroad, isPerClient, stepsOf } from "./order.ts";
import { maxWaitOf, type Plan } from "./plan.ts";
import { confirm, type RuleResult, refund, refuses, resultOf } from "./result.ts";
import { awaitsResponse } from "./settle.ts";

/** What became of a request, with the answers of the rules that had a say, in the rules' order. */
export type RequestDecision = { readonly results: readonly RuleResult[] } & (
  | { readonly outcome: "admitted" | "abandoned" }
  /** `retryAfterMs` is enough under every rule; `null` if no wait would help. */
  | { readonly outcome: "refused"; readonly retryAfterMs: number | null }
);

/** Each rule's latest answer to the request. */
type Answers = Map<Plan, RuleResult>;

/**
 * Decides one request under all the rules that apply to it. It resolves when the request may go to
 * the origin, and `settle` must then follow the response. It keeps five promises:
 *
 * - A refused request costs other clients nothing. The client's own buckets are asked before shared
 *   ones, and the first refusal ends the asking.
 * - A client that leaves a shared queue costs others no more than its own rules allow.
 * - A ban starts only from charges that stand. A charge that may be given back is held until then.
 * - Every limit holds when requests reach the origin. After a wait, the other rules are charged anew.
 * - The retry time is enough under every rule, even those that were not charged. Only
 *   `concurrent` can't promise this, since nobody knows when a request will end.
 */
export function decide(plans: readonly Plan[], scope: DecisionScope): Promise<RequestDecision> {
  const all = withPermitPlans(plans);
  const [only] = all;
  const simple = only && all.length === 1 && !only.rule.shadow && maxWaitOf(only) === 0;
  if (simple) return decideOne(only, scope);
  const decided = decideInSteps(all, scope);
  // A request whose client leaves must still give back its turn, and end its holds.
  waitUntil(decided.catch(() => {}));
  return decided;
}

const ONLY_CHARGE: Progress = { last: true, unasked: [] };

/** The usual request has one rule and no `wait`, so there is nothing to order or to give back. */
async function decideOne(plan: Plan, scope: DecisionScope): Promise<RequestDecision> {
  const result = await charge(plan, ONLY_CHARGE, scope);
  const results = [result];
  report(results, scope);
  if (refuses(result)) return { outcome: "refused", results, retryAfterMs: longestWait(results) };
  if (plan.kind === "limit") scope.backend.recent?.forget(plan);
  confirm(result, scope.backend, awaitsResponse(result));
  return { outcome: "admitted", results };
}

async function decideInSteps(
  plans: readonly Plan[],
  scope: DecisionScope,
): Promise<RequestDecision> {
  const { backend, clock } = scope;
  const enforced = plans.filter((plan) => !plan.rule.shadow);
  const likelyRefuses = (plan: Plan): boolean =>
    backend.recent?.likelyRefuses(plan, clock.now()) ?? false;

  // 1. Under a flood the refusal is already known, and nothing is charged.
  const answers = knownRefusals(enforced, scope);
  let refused = answers.size > 0;
  let waited = false;

  // 2. Charge the rules a step at a time, until one refuses.
  const steps = refused ? [] : stepsOf(enforced, likelyRefuses);
  for (let step = steps.shift(); step !== undefined; step = steps.shift()) {
    const last = steps.length === 0 && step.length === 1;
    const unasked = steps.flat().filter((plan) => !answers.has(plan));
    const results = await chargeStep(step, { last, unasked }, answers, scope);
    refused = results.some(refuses);
    if (refused) break;

    // 3. Wait for a booked turn, unless a later rule will refuse the request anyway.
    const booked = results.find(({ decision }) => decision.waitedMs);
    if (booked === undefined) continue;
    const waitMs = booked.decision.waitedMs ?? 0;
    const turnAt = clock.now() + waitMs;
    const foreseen = await foreseeRefusals(unasked, waitMs, scope);
    for (const refusal of foreseen) answers.set(refusal.plan, refusal);
    refused = foreseen.length > 0;
    if (refused) break;
    for (const result of answers.values()) confirm(result, backend, true);
    if (!(await waitForTurn(turnAt, scope))) {
      abandon(booked, answers, backend);
      return { outcome: "abandoned", results: inOrder(plans, answers) };
    }
    waited = true;
    // The other rules' charges are now too old, so each is moved to the present. Permits are kept.
    const others = enforced.filter((plan) => plan !== booked.plan && !answers.get(plan)?.permit);
    steps.splice(0, steps.length, ...stepsOf(others, likelyRefuses));
  }

  // 4. A refused request gives everything back, and learns the longest wait of all the rules.
  if (refused) {
    for (const result of answers.values()) refund(result, backend);
    const unknown = enforced.filter((plan) => waited || !answers.has(plan));
    if (unknown.length > 0) await addOtherRefusals(unknown, answers, scope);
    const results = inOrder(plans, answers);
    const refusals = results.filter(refuses);
    report(refusals, scope);
    return { outcome: "refused", results, retryAfterMs: longestWait(refusals) };
  }

  // 5. An admitted request's charges stand, and shadow rules count it.
  for (const result of answers.values()) confirm(result, backend, awaitsResponse(result));
  if (enforced.length < plans.length) await chargeShadows(plans, answers, scope);
  const results = inOrder(plans, answers);
  report(results, scope);
  return { outcome: "admitted", results };
}

/** With one rule there is nothing to spare, and the store looks for a known refusal itself. */
function knownRefusals(plans: readonly Plan[], { backend }: DecisionScope): Answers {
  const answers: Answers = new Map();
  if (plans.length === 1) return answers;
  for (const plan of plans) {
    if (plan.kind === "permit") continue;
    const decision = backend.storeOf(plan.rule).knownRefusal?.(plan.address, plan.command);
    if (decision) answers.set(plan, resultOf(plan, decision));
  }
  return answers;
}

/** Charges these rules side by side. If one throws, all of the request's charges are given back. */
async function chargeStep(
  step: readonly Plan[],
  { last, unasked }: Progress,
  answers: Answers,
  scope: DecisionScope,
): Promise<RuleResult[]> {
  const { backend, clock } = scope;
  // A request with one rule has no use for recent answers, so a flood of them stores none.
  const alone = last && answers.size === 0;
  const asked = step.map(async (plan) => {
    const result = await charge(plan, { last, unasked, earlier: answers.get(plan) }, scope);
    answers.set(plan, result);
    if (result.foreseen) for (const refusal of result.foreseen) answers.set(refusal.plan, refusal);
    if (plan.kind === "permit") return result;
    if (result.decision.allowed) backend.recent?.forget(plan);
    else if (!alone) backend.recent?.hear(plan, result.decision, clock.now());
    return result;
  });
  try {
    return await Promise.all(asked);
  } catch (error) {
    await Promise.allSettled(asked);
    for (const result of answers.values()) refund(result, backend);
    throw error;
  }
}

/** False if the client leaves first. */
function waitForTurn(at: number, { clock, request }: DecisionScope): Promise<boolean> {
  return clock.sleep(Math.max(0, at - clock.now()), request?.signal).then(
    () => true,
    () => false,
  );
}

/**
 * Gives back the turn of a client that has left. A turn in a shared queue has delayed those behind it
 * all the same, so the client stays charged under its own rules.
 */
function abandon(booked: RuleResult, answers: Answers, backend: Backend): void {
  const shared = !isPerClient(booked.plan.rule);
  for (const result of answers.values()) {
    const own = result !== booked && result.plan.kind === "limit" && !isBroad(result.plan.rule);
    if (shared && own) confirm(result, backend);
    else refund(result, backend);
  }
}

/** Peeks at rules that have not answered lately, and adds those that would refuse too. */
async function addOtherRefusals(
  plans: readonly Plan[],
  answers: Answers,
  scope: DecisionScope,
): Promise<void> {
  const asked = plans.map(async (plan) => {
    if (plan.kind === "permit" || answers.get(plan)?.decision.allowed === false) return;
    const recent = scope.backend.recent?.find(plan, scope.clock.now());
    const decision = recent ?? (await peek(plan, scope));
    if (willRefuse(plan, decision)) answers.set(plan, resultOf(plan, decision));
  });
  await Promise.allSettled(asked);
}

/** A shadow rule that can't be asked must not harm the request. */
async function chargeShadows(
  plans: readonly Plan[],
  answers: Answers,
  scope: DecisionScope,
): Promise<void> {
  const shadows = plans.filter((plan) => plan.rule.shadow);
  const asked = shadows.map(async (plan) => {
    try {
      const result = await charge(plan, ONLY_CHARGE, scope);
      answers.set(plan, result);
      if (!awaitsResponse(result)) confirm(result, scope.backend);
    } catch (error) {
      warn("shadow-rule-failed", error, { rule: plan.rule.name });
    }
  });
  await Promise.all(asked);
}

function inOrder(plans: readonly Plan[], answers: Answers): RuleResult[] {
  return plans.map((plan) => answers.get(plan)).filter((result) => result !== undefined);
}

function longestWait(refusals: readonly RuleResult[]): number | null {
  const waits = refusals.map(({ decision }) => decision.retryAfterMs ?? Number.POSITIVE_INFINITY);
  const longest = Math.max(...waits);
  return Number.isFinite(longest) ? longest : null;
}

/** A rule with limits and `concurrent` has two results. Its refusal speaks for it, or else its first. */
function speaksForRule(result: RuleResult, results: readonly RuleResult[]): boolean {
  const { rule } = result.plan;
  if (rule.concurrent === undefined) return true;
  const own = results.filter(({ plan }) => plan.rule === rule);
  return result === (own.find(({ decision }) => !decision.allowed) ?? own[0]);
}

function report(results: readonly RuleResult[], { backend, client }: DecisionScope): void {
  for (const result of results) {
    if (!speaksForRule(result, results)) continue;
    const { plan, decision } = result;
    const refusal = plan.rule.shadow ? "would-refuse" : "refused";
    const verdict = decision.allowed ? "allowed" : refusal;
    backend.observer?.decided(plan.address, verdict, decision.degraded === true, client);
    if (decision.blockedUntil && !plan.rule.shadow) {
      backend.observer?.banned?.(plan.address, decision.blockedUntil);
    }
  }
}
