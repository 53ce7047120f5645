import { SECOND } from "../bounds.ts";

interface Range {
  readonly min: number;
  readonly max: number;
}

/** Adds one to the cap on a success, and multiplies it by `backoff` on a failure or a slow call. */
export interface AimdPolicy extends Range {
  readonly algorithm: "aimd";
  readonly backoff: number;
  readonly latencyMs: number | null;
}

/** Keeps the calls that latency shows to be queued at the origin between `alpha` and `beta`. */
export interface VegasPolicy extends Range {
  readonly algorithm: "vegas";
  readonly alpha: number;
  readonly beta: number;
}

export type AdaptivePolicy = AimdPolicy | VegasPolicy;

/** A checked bulkhead policy with its defaults filled in. */
export interface BulkheadPolicy {
  /** The cap; with `adaptive`, where the cap starts. */
  readonly maxConcurrent: number;
  readonly maxWaitMs: number;
  readonly maxQueue: number;
  readonly ttlMs: number;
  readonly adaptive: AdaptivePolicy | null;
}

export const DEFAULT_BULKHEAD: BulkheadPolicy = {
  maxConcurrent: 10,
  maxWaitMs: 5 * SECOND,
  maxQueue: 100,
  ttlMs: 30 * SECOND,
  adaptive: null,
};
