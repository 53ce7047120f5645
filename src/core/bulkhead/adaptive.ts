import type { AdaptivePolicy, AimdPolicy, VegasPolicy } from "./policy.ts";

/** One finished call. */
export interface Sample {
  readonly failed: boolean;
  readonly latencyMs: number | undefined;
  /** The latency of the origin when it has no queue. */
  readonly baseLatencyMs: number;
  /** Permits held as the call ended, its own included. */
  readonly active: number;
}

function aimd(cap: number, policy: AimdPolicy, { failed, latencyMs }: Sample): number {
  const slow = policy.latencyMs !== null && (latencyMs ?? 0) > policy.latencyMs;
  return failed || slow ? Math.floor(cap * policy.backoff) : cap + 1;
}

function vegas(cap: number, policy: VegasPolicy, sample: Sample): number {
  if (sample.failed) return cap - Math.ceil(cap / 10);
  if (sample.latencyMs === undefined) return cap;
  const queued = cap * (1 - sample.baseLatencyMs / Math.max(sample.latencyMs, 1));
  if (queued > policy.beta) return cap - 1;
  return queued < policy.alpha ? cap + 1 : cap;
}

export function withinRange(cap: number, { min, max }: AdaptivePolicy): number {
  return Math.min(max, Math.max(min, cap));
}

/** The next cap. It grows only while half of it is in use: an idle origin proves nothing. */
export function adapt(cap: number, policy: AdaptivePolicy, sample: Sample): number {
  const next = policy.algorithm === "aimd" ? aimd(cap, policy, sample) : vegas(cap, policy, sample);
  return next > cap && sample.active * 2 < cap ? cap : withinRange(next, policy);
}
