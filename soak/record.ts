import type { Decision } from "../src/core/limits/decision.ts";
import type { Limit } from "../src/core/limits/limit.ts";

/** One request, on this machine's clock, which is also the objects'. */
export interface Attempt {
  sentAt: number;
  endedAt: number;
  /** `unknown` is a 503 or a lost connection: it may or may not have been applied. */
  outcome: "answered" | "unknown" | "hung" | "wrong-status";
}

export interface Check extends Attempt {
  key: string;
  limit: Limit;
  cost: number;
  leased: boolean;
  decision?: Decision;
  /** A refund of it was sent, whether or not it was answered. */
  refunded: boolean;
}

export interface Addition extends Attempt {
  key: string;
  amount: number;
  value?: number;
}

export interface Permit extends Attempt {
  key: string;
  grant?: { allowed: boolean; active: number };
  release?: Attempt;
}

export interface Visit extends Attempt {
  admitted: boolean;
}

/** All that a run saw. */
export interface Log {
  attempts: Attempt[];
  checks: Check[];
  additions: Addition[];
  permits: Permit[];
  visits: Visit[];
  /** What was still stored, or listed, once everything had expired. */
  leftovers: string[];
}

export const GATEWAY_LIMIT = { limit: 50, windowMs: 3000 };
export const BULKHEAD = { maxConcurrent: 3, maxWait: 300, ttl: 1500 };
