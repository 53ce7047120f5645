import type { BreakerState } from "../core/breaker/breaker.ts";
import { log } from "./log.ts";

export interface BreakerChange {
  /** The origin's or pipeline's; `null` for a key of the HTTP API, which may be a secret. */
  readonly name: string | null;
  readonly tenant: string;
  readonly namespace: string;
  /** What this isolate last knew; `null` in the HTTP API, which keeps no view of a breaker. */
  readonly from: BreakerState | null;
  readonly state: BreakerState;
  readonly changed: boolean;
  readonly degraded: boolean;
}

/** Picks the fields one by one, so that an address's key can't come along. */
export function logBreakerState(change: BreakerChange): void {
  const { name, tenant, namespace, from, state, changed, degraded } = change;
  log("breaker-state", { name, tenant, namespace, from, state, changed, degraded });
}
