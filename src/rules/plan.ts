import { type Address, DEFAULT_NAME } from "../core/address.ts";
import { MOST } from "../core/bounds.ts";
import { UnavailableError } from "../core/errors.ts";
import type { Command } from "../core/key/commands.ts";
import type { Limit } from "../core/limits/limit.ts";
import { limitsSchema } from "../input/limits.ts";
import { parse } from "../input/parse.ts";
import { amount } from "../input/values.ts";
import { matches } from "../request/match.ts";
import { isPreflight, type RequestView } from "../request/view.ts";
import { warn } from "../runtime/log.ts";
import { perObject } from "../runtime/per-object.ts";
import { HttpError } from "../runtime/problem.ts";
import { bucketKey } from "./bucket-key.ts";
import { clearFor } from "./clear.ts";
import type { Rule } from "./rule.ts";

/** What one rule asks of one bucket for one request. */
export type Plan = LimitPlan | PermitPlan;

/** Asks for room under the rule's limits. */
export interface LimitPlan {
  readonly kind: "limit";
  readonly rule: Rule;
  readonly address: Address;
  readonly command: Command<"limit">;
  /** The rule's fields that look at the response. A preflight has none. */
  readonly count?: Rule["count"];
  readonly usage?: Rule["usage"];
  readonly clear?: Rule["clear"];
  /** A CORS preflight, which takes no permit. */
  readonly preflight?: true;
}

/** Asks for one of the rule's `concurrent` permits. */
export interface PermitPlan {
  readonly kind: "permit";
  readonly rule: Rule;
  readonly address: Address;
  /** The rule has no limits for this request, so its permit is all that it asks for. */
  readonly limitless: boolean;
  /** What the response says changes nothing for a permit. */
  readonly count?: never;
  readonly usage?: never;
  readonly clear?: never;
}

/** How long the plan may wait for its turn. A permit has no queue. */
export function maxWaitOf(plan: Plan): number {
  return plan.kind === "limit" ? (plan.command.waitMs ?? 0) : 0;
}

/** What the plan takes from its bucket: its cost, or one permit. */
export function amountOf(plan: Plan): number {
  return plan.kind === "limit" ? plan.command.cost : 1;
}

/**
 * Preflights get this many times a rule's limits. A browser sends one before the call that is
 * refused, too, and shows that call's 429 only if the preflight passed.
 */
const PREFLIGHT_FACTOR = 2;

function commandOf(rule: Rule, limits: readonly Limit[], cost: number): Command<"limit"> {
  const { blockMs, waitMs, consistency } = rule;
  const command = { op: "limit", limits, cost, blockMs, waitMs, consistency } as const;
  return rule.shadow ? { ...command, shadow: true } : command;
}

/** One object for all of a rule's requests, so that a batch of them is serialised once. */
const fixedCommandOf = perObject((rule: Rule) =>
  commandOf(rule, rule.limits as readonly Limit[], rule.cost as number),
);

function preflightCommand(limits: readonly Limit[]): Command<"limit"> {
  const raise = (value: number): number => Math.min(MOST.amount, value * PREFLIGHT_FACTOR);
  const raised = limits.map((each) => ({
    ...each,
    limit: raise(each.limit),
    capacity: raise(each.capacity),
  }));
  return { op: "limit", limits: raised, cost: 1 };
}

async function limitsOf({ name, limits }: Rule, view: RequestView): Promise<readonly Limit[]> {
  if (typeof limits !== "function") return limits;
  try {
    const given = (await limits(view.request, view.context)) ?? [];
    return given.length === 0 ? [] : parse(limitsSchema, given, "limits");
  } catch (error) {
    warn("limits-function-failed", error, { rule: name });
    throw new UnavailableError(`the limits of ${name} could not be worked out`, { cause: error });
  }
}

/** A client can influence its cost, so a cost function that fails gives 400, not a free pass. */
async function costOf({ name, cost }: Rule, view: RequestView): Promise<number> {
  if (typeof cost !== "function") return cost;
  try {
    return parse(amount, await cost(view.request, view.context), "cost");
  } catch (error) {
    warn("cost-function-failed", error, { rule: name });
    throw new HttpError(400, `cost: under ${name} it must be an integer from 0 to ${MOST.amount}`);
  }
}

/**
 * What the rule asks for this request; `undefined` if it does not apply. Rejects with an `HttpError`
 * for a request that it can't take, and with an `UnavailableError` if its `limits` function fails.
 */
export async function planOf(rule: Rule, view: RequestView): Promise<Plan | undefined> {
  if (rule.match && !(await matches(rule.match, view, true))) return undefined;
  if (rule.skip && (await matches(rule.skip, view, false))) return undefined;
  const preflight = isPreflight(view);
  const key = await bucketKey(rule, view, preflight);
  if (key === undefined) return undefined;
  const address = { tenant: DEFAULT_NAME, namespace: rule.name, key, pools: rule.pools };
  const { count, usage } = rule;
  const clear = rule.clear && (await clearFor(rule, view, key));
  const fixed = typeof rule.limits !== "function" && typeof rule.cost !== "function";
  if (fixed && !preflight && rule.limits.length > 0) {
    return { kind: "limit", rule, address, command: fixedCommandOf(rule), count, usage, clear };
  }
  const limits = await limitsOf(rule, view);
  if (limits.length === 0) {
    if (!rule.concurrent || preflight) return undefined;
    return { kind: "permit", rule, address, limitless: true };
  }
  if (preflight)
    return { kind: "limit", rule, address, command: preflightCommand(limits), preflight };
  const command = commandOf(rule, limits, await costOf(rule, view));
  return { kind: "limit", rule, address, command, count, usage, clear };
}
