// edgeweir/hono

export type { Decision } from "../core/limits/decision.ts";
export {
  type RateLimitOptions,
  type RateLimitVariables,
  rateLimit,
} from "../gateway/middleware.ts";
export type { Refusal } from "../gateway/refusal.ts";
export type { RuleContext } from "../gateway/visit.ts";
export { LimitsBucket as EdgeweirBucket } from "../objects/limits-bucket.ts";
