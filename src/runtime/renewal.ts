import { MINUTE } from "../core/bounds.ts";

/** So that a permit outlives one lost renewal. */
const RENEWALS_PER_TTL = 3;
/** A tiny `ttl` must not flood the store. */
const LEAST_MS = 50;
/** Timers overflow after 24 days, which a `ttl` may pass. */
const MOST_MS = 10 * MINUTE;

/** How often the holder of a bulkhead's permit renews it. */
export function renewalIntervalMs(ttlMs: number): number {
  return Math.min(MOST_MS, Math.max(LEAST_MS, ttlMs / RENEWALS_PER_TTL));
}
