// edgeweir: all of edgeweir/core, and what needs the Workers runtime.

export type { Config } from "./app/config.ts";
export { createWorker, type Worker } from "./app/create-worker.ts";
export * from "./entries/core.ts";
export type { MatchOptions } from "./gateway/match.ts";
export type { OriginOptions } from "./gateway/origin.ts";
export type { Refusal } from "./gateway/refusal.ts";
export type { RuleOptions } from "./gateway/rule.ts";
export type { RuleContext } from "./gateway/visit.ts";
export {
  createDurableStore,
  createLimiter,
  type LimiterOptions,
} from "./limiter/worker-limiter.ts";
export { EdgeweirKeys } from "./objects/api-keys.ts";
export { EdgeweirBucket } from "./objects/bucket.ts";
export { EdgeweirIndex } from "./objects/key-index.ts";
export { EdgeweirStats } from "./stats/exported-class.ts";
export { MissingBindingError } from "./store/durable/bindings.ts";
