import { HOUR, MINUTE } from "../core/bounds.ts";
import type { Command, HoldTerms } from "../core/key/commands.ts";
import type { Decision } from "../core/limits/decision.ts";
import type { Clock } from "../runtime/clock.ts";
import type { Deadline } from "../runtime/deadline.ts";
import type { Backend } from "./backend.ts";
import { peekPermit, takePermit } from "./concurrent.ts";
import { isPerClient } from "./order.ts";
import { type LimitPlan, maxWaitOf, type Plan } from "./plan.ts";
import { chargeOf, type RuleResult, refund, resultOf } from "./result.ts";

// The questions that `decide` puts to one bucket.

/** What one request is decided with. */
export interface DecisionScope {
  readonly backend: Backend;
  readonly clock: Clock;
  readonly deadline: Deadline;
  /** Who asks, for the statistics. */
  readonly client: string;
  /** Its signal says that the client has left. It is read only for a wait: making it is not free. */
  readonly request?: { readonly signal: AbortSignal };
}

/** Where a request stands when one of its rules is charged. */
export interface Progress {
  /** No other rule can still refuse the request. */
  readonly last: boolean;
  /** The other rules that have not been charged yet. */
  readonly unasked: readonly Plan[];
  /** The request's charge from before a wait, which the new one replaces. */
  readonly earlier?: RuleResult | undefined;
}

/** Longer than Cloudflare waits for an origin's response to begin. */
const HOLD_MS = 3 * MINUTE;

/** A reservation is open until the response ends, which for a stream is much later. */
const USAGE_HOLD_MS = HOUR;

const FIRST_PAUSE_MS = 5;

function run(
  { rule, address }: LimitPlan,
  command: Command<"limit" | "peek">,
  { backend, deadline }: DecisionScope,
): Promise<Decision> {
  return deadline.during(backend.storeOf(rule).run(address, command, deadline.leftMs));
}

/** A charge that may be given back is held if it could start a ban, or refuse another client. */
function holdFor(plan: LimitPlan, last: boolean, timeoutMs: number): HoldTerms | undefined {
  const { blockMs, waitMs, consistency = "exact" } = plan.command;
  const exact = consistency === "exact" || blockMs !== undefined;
  const ttlMs = plan.usage ? USAGE_HOLD_MS : HOLD_MS;
  if (!last && exact && !isPerClient(plan.rule)) return { undecidedMs: timeoutMs, ttlMs };
  const mayBeRefunded = !last || waitMs || plan.count || plan.usage || plan.clear;
  return blockMs && mayBeRefunded ? { undecidedMs: 0, ttlMs } : undefined;
}

/** Charges again in place of an earlier charge. The request has waited, so it starts no ban. */
function movedCommand(plan: LimitPlan, earlier: RuleResult): Command<"limit"> {
  const { limits, cost, waitMs } = plan.command;
  const replaces = earlier.decision.degraded ? undefined : chargeOf(earlier);
  return { op: "limit", limits, cost, waitMs: waitMs && waitMs - earlier.waitedMs, replaces };
}

/**
 * A contested refusal rests on other requests' charges that may be given back within a round trip,
 * so the bucket is asked again until they are decided. Half the timeout is kept for later questions.
 */
async function askAgain(
  ask: () => Promise<RuleResult>,
  refusal: RuleResult,
  unasked: readonly Plan[],
  scope: DecisionScope,
): Promise<RuleResult> {
  const { clock, deadline } = scope;
  let result = refusal;
  for (let pauseMs = FIRST_PAUSE_MS; result.decision.contested; pauseMs *= 2) {
    const tooLate = (): boolean => deadline.leftMs - pauseMs < deadline.timeoutMs / 2;
    if (tooLate()) break;
    // A request that a later rule will refuse must not take the room from one that would pass.
    const foreseen = await foreseeRefusals(unasked, 0, scope);
    if (foreseen.length > 0) return { ...result, foreseen };
    if (tooLate()) break;
    await deadline.during(clock.sleep(pauseMs));
    const again = await ask();
    // The object has refused, which `onFailure` must not overrule.
    if (again.decision.degraded) {
      refund(again, scope.backend);
      break;
    }
    result = again;
  }
  return result;
}

/** Charges the plan's bucket or takes its permit, or else hears its refusal. */
export async function charge(
  plan: Plan,
  { last, unasked, earlier }: Progress,
  scope: DecisionScope,
): Promise<RuleResult> {
  if (plan.kind === "permit") {
    const take = (): Promise<RuleResult> => takePermit(plan, last, scope);
    return askAgain(take, await take(), unasked, scope);
  }
  const hold = holdFor(plan, last, scope.deadline.timeoutMs);
  // A charge that `onFailure` granted is in another store, so the command can't replace it.
  if (earlier?.decision.degraded) refund(earlier, scope.backend);
  const plain = earlier ? movedCommand(plan, earlier) : plan.command;
  const command = hold ? { ...plain, hold } : plain;
  const result = resultOf(plan, await run(plan, command, scope), earlier?.waitedMs);
  if (!result.decision.contested) return result;
  const anew = { ...command, replaces: undefined };
  const ask = async (): Promise<RuleResult> =>
    resultOf(plan, await run(plan, anew, scope), earlier?.waitedMs);
  return askAgain(ask, result, unasked, scope);
}

/** What the plan's bucket would answer, with nothing charged. */
export async function peek(plan: Plan, scope: DecisionScope): Promise<Decision> {
  if (plan.kind === "permit") {
    const { backend, clock, deadline } = scope;
    const store = backend.storeOf(plan.rule);
    return deadline.during(peekPermit(plan, store, clock.now(), deadline.leftMs));
  }
  const { limits, cost } = plan.command;
  const decision = await run(plan, { op: "peek", limits, cost }, scope);
  scope.backend.recent?.hear(plan, decision, scope.clock.now());
  return decision;
}

/** Whether a peek shows that the rule will refuse `afterMs` from now, even with its `wait`. */
export function willRefuse(plan: Plan, { retryAfterMs }: Decision, afterMs = 0): boolean {
  return retryAfterMs === null || retryAfterMs > afterMs + maxWaitOf(plan);
}

/** Peeks at these rules, and gives the answers of those that are sure to refuse `afterMs` from now. */
export async function foreseeRefusals(
  plans: readonly Plan[],
  afterMs: number,
  scope: DecisionScope,
): Promise<RuleResult[]> {
  const refusals: RuleResult[] = [];
  const asked = plans.map(async (plan) => {
    // Nothing tells whether a permit will be free later.
    if (plan.kind === "permit" && afterMs > 0) return;
    const decision = await peek(plan, scope);
    const sure = !decision.contested && !decision.degraded;
    if (sure && willRefuse(plan, decision, afterMs)) refusals.push(resultOf(plan, decision));
  });
  // A peek that fails decides nothing: the rule is still to be charged.
  await Promise.allSettled(asked);
  return refusals;
}
