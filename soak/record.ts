import type { Consistency } from "../src/core/key/commands.ts";
import type { Decision } from "../src/core/limits/decision.ts";
import type { Limit } from "../src/core/limits/limit.ts";

/** One request, on this machine's clock, which is also the objects'. */
export interface Attempt {
  sentAt: number;
  endedAt: number;
  /** `unknown` is a 503 or a lost connection: it may or may not have been applied. */
  outcome: "answered" | "unknown" | "hung" | "wrong-status";
  /** It was served as by an isolate that had just started. */
  newcomer: boolean;
}

/** A key that the soak charges, and how. */
export interface LimitKey {
  namespace: string;
  key: string;
  /** The limit as the API takes it, and as the core has it. */
  options: object;
  limit: Limit;
  costs: number[];
  consistency: Consistency;
  /** It is never refunded, and never waited for. */
  plain: boolean;
}

export interface Check extends Attempt {
  of: LimitKey;
  cost: number;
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
  ip: string;
  admitted: boolean;
}

/** An admission under a calendar limit. */
export interface QuotaHit {
  key: string;
  cost: number;
  at: number;
}

/** The time that a request under `concurrent` spent at the origin. */
export interface Stay {
  ip: string;
  began: number;
  ended: number;
}

/** A request from an address whose live denial was acknowledged at `deniedAt`. */
export interface DeniedVisit extends Attempt {
  deniedAt: number;
  status: number;
  /** The isolate said that it could not reach the live changes. */
  degraded: boolean;
}

/** All that a run saw. */
export interface Log {
  attempts: Attempt[];
  checks: Check[];
  additions: Addition[];
  permits: Permit[];
  visits: Visit[];
  quotaHits: QuotaHit[];
  stays: Stay[];
  /** Live denials that were acknowledged, oldest first. */
  denials: { ip: string; at: number }[];
  deniedVisits: DeniedVisit[];
  /** For each call that a relay made to a bucket or a pool, how many isolates' calls it held. */
  relayed: number[];
  /** When workerd was killed. */
  kills: number[];
  /** What a pool's key lacked after the pool had gone idle and then lost its memory. */
  lostToIdleness: number;
  /** What was still stored, or listed, once everything had expired. */
  leftovers: string[];
}

export function emptyLog(): Log {
  return {
    attempts: [],
    checks: [],
    additions: [],
    permits: [],
    visits: [],
    quotaHits: [],
    stays: [],
    denials: [],
    deniedVisits: [],
    relayed: [],
    kills: [],
    lostToIdleness: 0,
    leftovers: [],
  };
}

export const NEWCOMER_HEADER = "soak-newcomer";

/** Starts the line that an object logs for a call from a relay. */
export const RELAYED_PREFIX = "soak: relayed ";

export function relayedIn(logs: readonly string[]): number[] {
  const lines = logs.filter((line) => line.startsWith(RELAYED_PREFIX));
  return lines.map((line) => Number.parseInt(line.slice(RELAYED_PREFIX.length), 10));
}

/** Node and workerd read the same clock, but each rounds and caches it. */
export const CLOCK_SLACK_MS = 25;

/** A call that timed out can still reach its object, at the latest when an injected delay ends. */
export const LATE_CALL_MS = 2500;
