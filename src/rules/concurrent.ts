import { SECOND } from "../core/bounds.ts";
import { type BulkheadPolicy, DEFAULT_BULKHEAD } from "../core/bulkhead/policy.ts";
import type { BulkheadGrant, Command } from "../core/key/commands.ts";
import { type Decision, decisionOf } from "../core/limits/decision.ts";
import { waitUntil } from "../runtime/workers.ts";
import { issuerAt, type PermitIssuer, withPermit } from "../store/permit.ts";
import { newSlotId, type Store } from "../store/store.ts";
import type { DecisionScope } from "./ask.ts";
import { isPerClient } from "./order.ts";
import type { PermitPlan, Plan } from "./plan.ts";
import { type RuleResult, resultOf } from "./result.ts";

// A rule's `concurrent` is a bulkhead without a queue on the rule's own key.

/** What a refused client is told to wait. Nobody knows when a permit will be free. */
const RETRY_AFTER_MS = SECOND;

/** The second plan of a rule that has both limits and `concurrent`, which asks for the permit. */
export function permitBeside(plan: Plan): PermitPlan | undefined {
  const { rule, address } = plan;
  if (plan.kind === "permit" || plan.preflight || rule.concurrent === undefined) return undefined;
  return { kind: "permit", rule, address, limitless: false };
}

/** The plans, each followed by its permit's plan if it has one. */
export function withPermitPlans(plans: readonly Plan[]): readonly Plan[] {
  if (!plans.some(permitBeside)) return plans;
  return plans.flatMap((plan) => [plan, permitBeside(plan) ?? []].flat());
}

/** A bulkhead's answer in the shape of a limit's, with the one status `concurrent`. */
function permitDecision(
  limit: number,
  grant: Omit<BulkheadGrant, "permit" | "queued" | "maxConcurrent">,
  now: number,
): Decision {
  const { allowed, active, undecided, blockedMs } = grant;
  const retryAfterMs = allowed ? 0 : (blockedMs ?? RETRY_AFTER_MS);
  const status = {
    name: "concurrent",
    limit,
    windowMs: 0,
    remaining: allowed ? Math.max(0, limit - active) : 0,
    resetMs: retryAfterMs,
    refillMs: retryAfterMs,
    retryAfterMs,
  };
  const refusal = blockedMs === undefined ? "limited" : "blocked";
  const decision = decisionOf(allowed ? "ok" : refusal, [status], now);
  if (!allowed && undecided && active - undecided < limit) decision.contested = true;
  if (grant.degraded) decision.degraded = true;
  return decision;
}

function policyOf(maxConcurrent: number): BulkheadPolicy {
  return { ...DEFAULT_BULKHEAD, maxConcurrent, maxWaitMs: 0, maxQueue: 0 };
}

// A rule's limits refuse a blocked key. Where it has none for the request, its permit must do that.
// A block is stored with the limits: in the key's own object, beside the permits, or else in its pool.

function blockPlace({ limitless, address }: PermitPlan): "object" | "pool" | undefined {
  if (!limitless) return undefined;
  return address.pools === undefined ? "object" : "pool";
}

/** Asks whether a key is blocked. A peek needs a limit, and no rule's limit can have this name. */
const BLOCK_PEEK: Command<"peek"> = {
  op: "peek",
  limits: [
    {
      name: "(block)",
      algorithm: "fixed-window",
      limit: 1,
      capacity: 1,
      windowMs: SECOND,
      align: "first-hit",
    },
  ],
  cost: 0,
};

/** The permit's refusal, if the pool's answer to `BLOCK_PEEK` calls for one. */
function poolRefusal(cap: number, answer: Decision, now: number): Decision | undefined {
  const { allowed, reason, limits, degraded } = answer;
  const grant = { allowed: false, active: 0 };
  if (degraded) return allowed ? undefined : permitDecision(cap, { ...grant, degraded }, now);
  // An override's limits answer in place of the peek's own. Their refusal is not the permit's.
  if (reason !== "blocked") return undefined;
  // Under an override of 0, `retryAfterMs` says never, but `refillMs` still gives the block's end.
  const blockedMs = Math.min(...limits.map(({ refillMs }) => refillMs));
  return permitDecision(cap, { ...grant, blockedMs }, now);
}

/**
 * Whether the plan's rule has a permit free, with none taken. It asks under a cap of 0, which every
 * version of the object refuses, and the refusal tells how many are held.
 */
export async function peekPermit(
  plan: PermitPlan,
  store: Store,
  now: number,
  timeoutMs?: number,
): Promise<Decision> {
  const cap = plan.rule.concurrent ?? 0;
  const asked = {
    policy: policyOf(0),
    permit: newSlotId(),
    unlessBlocked: blockPlace(plan) === "object",
  };
  const [pool, grant] = await Promise.all([
    blockPlace(plan) === "pool" ? store.run(plan.address, BLOCK_PEEK, timeoutMs) : undefined,
    store.run(plan.address, { op: "bulkhead-acquire", ...asked }, timeoutMs),
  ]);
  const allowed = grant.active < cap && grant.blockedMs === undefined;
  return (pool && poolRefusal(cap, pool, now)) ?? permitDecision(cap, { ...grant, allowed }, now);
}

/**
 * Asks for the plan's permit, which the result holds until it is released. Unless this is the `last`
 * question, a shared key's permit is undecided until it is confirmed, as a held charge is.
 */
export async function takePermit(
  plan: PermitPlan,
  last: boolean,
  scope: DecisionScope,
): Promise<RuleResult> {
  const { rule, address } = plan;
  const { backend, clock, deadline } = scope;
  const maxConcurrent = rule.concurrent ?? 0;
  // The pool is asked first, so that a blocked key takes no permit and writes nothing.
  const pool =
    blockPlace(plan) === "pool"
      ? await deadline.during(backend.storeOf(rule).run(address, BLOCK_PEEK, deadline.leftMs))
      : undefined;
  const refusal = pool && poolRefusal(maxConcurrent, pool, clock.now());
  if (refusal) return resultOf(plan, refusal);

  const policy = policyOf(maxConcurrent);
  const undecidedMs = last || isPerClient(rule) ? undefined : deadline.timeoutMs;
  const unlessBlocked = blockPlace(plan) === "object";
  const store = issuerAt(backend.storeOf(rule), address, deadline.leftMs);
  const issuer: PermitIssuer = {
    ...store,
    acquire: (command) =>
      deadline.during(store.acquire({ ...command, undecidedMs, unlessBlocked })),
  };

  return withPermit({ issuer, policy, waitUntil }, async (permit) => {
    const result = resultOf(plan, permitDecision(maxConcurrent, permit.grant, clock.now()));
    if (!permit.grant.allowed) return result;
    if (pool?.degraded) result.decision.degraded = true;
    let undecided = undecidedMs !== undefined;
    const confirm = (): void => {
      if (undecided) permit.renew();
      undecided = false;
    };
    permit.keepUntil(
      new Promise<void>((release) => {
        result.permit = { confirm, release };
      }),
    );
    return result;
  });
}
