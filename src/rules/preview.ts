import type { Decision } from "../core/limits/decision.ts";
import type { Store } from "../store/store.ts";
import { peekPermit, permitBeside } from "./concurrent.ts";
import type { Plan } from "./plan.ts";

/** A peek knows nothing of `wait`, under which a request that fits soon enough is admitted. */
function afterWait(decision: Decision, waitMs = 0): Decision {
  const { reason, retryAfterMs } = decision;
  if (reason !== "limited" || retryAfterMs === null || retryAfterMs > waitMs) return decision;
  const limits = decision.limits.map((each) => ({ ...each, retryAfterMs: 0 }));
  return {
    ...decision,
    allowed: true,
    reason: "ok",
    retryAfterMs: 0,
    waitedMs: retryAfterMs,
    limits,
  };
}

/** What the plan's rule would answer now, under its limits and its `concurrent`. It changes nothing. */
export async function preview(plan: Plan, store: Store): Promise<Decision> {
  if (plan.kind === "permit") return peekPermit(plan, store, Date.now());
  const { limits, cost, waitMs, shadow } = plan.command;
  const peeked = await store.run(plan.address, { op: "peek", limits, cost, shadow });
  const decision = afterWait(peeked, waitMs);
  const permitPlan = permitBeside(plan);
  if (!permitPlan || !decision.allowed) return decision;
  const permit = await peekPermit(permitPlan, store, Date.now());
  return permit.allowed ? decision : permit;
}
