import { MINUTE } from "../core/bounds.ts";
import type { BreakerState } from "../core/breaker/breaker.ts";
import type { Condition } from "../store/observer.ts";

// What isolates send to a tenant's statistics object. It is also stored, so these shapes only grow.

export interface Counts {
  allowed: number;
  refused: number;
  /** Refusals by shadow rules, which let the request through. */
  wouldRefuse: number;
  /** How many of the three above were made without the key's object. */
  degraded: number;
}

/** Lower bounds: a key is counted only while it is among the most refused. */
export interface KeyCount {
  key: string;
  refused: number;
  wouldRefuse: number;
}

/** One namespace's traffic, within one minute. */
export interface Tally extends Counts {
  namespace: string;
  /** A `BitArray` of `CLIENT_BITS`. */
  clients: ArrayBuffer;
  keys: KeyCount[];
}

export interface BreakerSighting {
  namespace: string;
  key: string;
  state: BreakerState;
  seenAt: number;
}

export interface ConditionSighting {
  namespace: string;
  key: string;
  condition: Condition;
  seenAt: number;
}

export interface Batch {
  /** Rises with each batch of a sender, which repeats a batch, in order, until it is acknowledged. */
  readonly serial: number;
  /** The instant at which the minute began. */
  readonly minute: number;
  readonly tallies: readonly Tally[];
  readonly breakers: readonly BreakerSighting[];
  /** Older isolates send none. */
  readonly conditions?: readonly ConditionSighting[];
}

export interface Receipt {
  /** So many isolates are sending that each should do it less often. */
  readonly busy: boolean;
}

/** A sender gives up on a batch this old, so the object need not remember senders for much longer. */
export const BATCH_LIFE_MS = 5 * MINUTE;

/** A tenant's namespaces past this many in a minute are counted together, under `OTHER`. */
export const MOST_NAMESPACES = 64;

/** Not a valid name, so no real namespace has it. */
export const OTHER = "(other)";

export const MOST_BREAKERS = 100;

export const MOST_CONDITIONS = 50;

export const minuteOf = (time: number): number => time - (time % MINUTE);
