import { MOST } from "../../core/bounds.ts";
import { warn } from "../../runtime/log.ts";
import { amountOf } from "../plan.ts";
import type { RuleResult } from "../result.ts";
import type { Reading } from "./read.ts";

// A wrong figure could put a key in debt for years. One is believed up to the larger of these two.
const ALWAYS_BELIEVED = 10_000_000;
const TIMES_THE_LIMIT = 100;

function asNumber(amount: unknown): number {
  if (typeof amount === "number") return amount;
  return typeof amount === "string" && /^\d+(\.\d+)?$/.test(amount) ? Number(amount) : Number.NaN;
}

/**
 * What the request costs in the end. The reservation stays if no usage came or if it is absurd, and
 * a partial reading can only raise it. `succeeded`: the response is one that should tell its usage.
 */
export function trueCost(
  { plan, decision }: RuleResult,
  { amount, partial }: Reading,
  succeeded: boolean,
): number {
  const reserved = amountOf(plan);
  const details = { rule: plan.rule.name, reserved };
  if (amount === undefined || amount === null) {
    if (succeeded && !partial) warn("usage-missing", "the response told no usage", details);
    return reserved;
  }
  const used = asNumber(amount);
  const limit = Math.max(...decision.limits.map((status) => status.limit));
  const most = Math.min(MOST.amount, Math.max(ALWAYS_BELIEVED, limit * TIMES_THE_LIMIT));
  if (used >= 0 && used <= most) return Math.max(Math.ceil(used), partial ? reserved : 0);
  warn("usage-absurd", `the usage must be a number from 0 to ${most}, not ${used}`, details);
  return reserved;
}
