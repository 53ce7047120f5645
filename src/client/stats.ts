import type { BreakerState } from "../core/breaker/breaker.ts";
import type { Duration } from "../input/duration.ts";
import type { Condition } from "../store/observer.ts";

export interface StatsOptions {
  tenant?: string | undefined;
  /** By default all of them. */
  namespace?: string | undefined;
  /** Whole minutes up to now, from `"1m"` to `"24h"`. */
  range?: Exclude<Duration, number> | undefined;
}

interface Refusals {
  refused: number;
  /** By shadow rules. */
  wouldRefuse: number;
}

interface Figures extends Refusals {
  allowed: number;
  degraded: number;
  clients: number;
  /** There were too many clients to estimate, so `clients` is a lower bound. */
  clientsSaturated: boolean;
}

export interface Stats {
  tenant: string;
  from: number;
  to: number;
  totals: Figures;
  minutes: ({ at: number } & Figures)[];
  namespaces: ({ name: string } & Figures)[];
  topRefused: ({ namespace: string; key: string } & Refusals)[];
  breakers: { namespace: string; key: string; state: BreakerState; seenAt: number }[];
  /** Keys that were relayed, and breakers and bulkheads that ran degraded, in the last 3 minutes. */
  conditions: { namespace: string; key: string; condition: Condition; seenAt: number }[];
  /** The fields that are not exact. */
  estimates: string[];
}
