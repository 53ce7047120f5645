import type { ChargeRef, Command } from "../core/key/commands.ts";
import type { Decision } from "../core/limits/decision.ts";
import { warn } from "../runtime/log.ts";
import { grantorOf } from "../store/store.ts";
import type { Backend } from "./backend.ts";
import { amountOf, type Plan } from "./plan.ts";

/** One rule's answer to one request, and what has become of its charge. */
export interface RuleResult {
  readonly plan: Plan;
  readonly decision: Decision;
  /** How long this rule has made the request wait, in total. */
  readonly waitedMs: number;
  /** The charge has been given back. */
  refunded: boolean;
  /** The charge's hold in the bucket, until it is ended; see `core/key/holds.ts`. */
  hold: number | undefined;
  /** Later rules' refusals, because of which this contested refusal was not asked again. */
  readonly foreseen?: readonly RuleResult[];
  /** What `usage` has added to the charge; below 0 if it gave some back. */
  adjustedBy?: number;
  /** The key's count has been emptied. */
  cleared?: true;
  /** What a plan that asks for a permit was granted. Either method may be called more than once. */
  permit?: { confirm(): void; release(): void };
}

export function resultOf(plan: Plan, decision: Decision, waitedBeforeMs = 0): RuleResult {
  const waitedMs = waitedBeforeMs + (decision.waitedMs ?? 0);
  return { plan, decision, waitedMs, refunded: false, hold: decision.hold };
}

export function refuses({ plan, decision }: RuleResult): boolean {
  return !decision.allowed && !plan.rule.shadow;
}

export function chargeOf({ decision, hold }: Pick<RuleResult, "decision" | "hold">): ChargeRef {
  const names = decision.limits.map(({ name }) => name);
  return { at: decision.at, hold, waitedMs: decision.waitedMs, names, decision };
}

/** The request does not wait for these commands. A later one for the key still comes after them. */
function tell(
  result: RuleResult,
  backend: Backend,
  command: Command<"refund" | "confirm" | "charge" | "clear">,
): void {
  const { rule, address } = result.plan;
  grantorOf(backend.storeOf(rule), result.decision)
    .run(address, command)
    .catch((error: unknown) => warn(`${command.op}-failed`, error, { rule: rule.name }));
}

/** Gives the charge or the permit back, if there is one. */
export function refund(result: RuleResult, backend: Backend): void {
  const { plan, decision } = result;
  const cost = amountOf(plan);
  if (!decision.allowed || result.refunded || cost === 0) return;
  const charge = chargeOf(result);
  result.refunded = true;
  result.hold = undefined;
  if (plan.kind === "permit") result.permit?.release();
  else tell(result, backend, { op: "refund", limits: plan.command.limits, cost, ...charge });
}

/** Tells the bucket that a held charge or a permit stands. With `keep`, that it stands for now. */
export function confirm(result: RuleResult, backend: Backend, keep = false): void {
  const { hold } = result;
  result.permit?.confirm();
  if (hold === undefined) return;
  if (!keep) result.hold = undefined;
  tell(result, backend, { op: "confirm", hold, keep });
}

/** Turns a reservation into the request's true cost. A charge that does not fit becomes debt. */
export function adjust(result: RuleResult, backend: Backend, trueCost: number): void {
  const { plan } = result;
  if (plan.kind === "permit") return;
  const { limits, cost } = plan.command;
  result.adjustedBy = trueCost - cost;
  if (trueCost < cost) {
    tell(result, backend, { op: "refund", limits, cost: cost - trueCost, ...chargeOf(result) });
    result.hold = undefined;
    return;
  }
  confirm(result, backend);
  if (trueCost > cost) tell(result, backend, { op: "charge", limits, cost: trueCost - cost });
}

/** Empties the key's count. */
export function clear(result: RuleResult, backend: Backend): void {
  result.cleared = true;
  backend.recent?.forget(result.plan);
  tell(result, backend, { op: "clear" });
}
