import type { BreakerStatus, BreakerView, CallReport } from "../breaker/breaker.ts";
import type { CallResults } from "../breaker/health.ts";
import type { BreakerPolicy } from "../breaker/policy.ts";
import type { BulkheadStatus } from "../bulkhead/bulkhead.ts";
import type { BulkheadPolicy } from "../bulkhead/policy.ts";
import type { CounterBits, CounterWidth, WideInteger } from "../counter.ts";
import type { Calendar } from "../limits/calendar.ts";
import type { Decision } from "../limits/decision.ts";
import type { Algorithm, Align, Limit } from "../limits/limit.ts";
import type { Outcome } from "../outcome.ts";

// Everything that can be asked of a key, as plain JSON data. New Worker code can call old object
// code for minutes after a deploy, so these shapes only grow.

export type Consistency = "exact" | "leased" | "eventual";

export interface Check {
  readonly limits: readonly Limit[];
  readonly cost: number;
  /** Nobody is refused by the answer, so a ban that it starts holds only for checks like it. */
  readonly shadow?: boolean | undefined;
}

/** How a charge is held; see `holds.ts`. */
export interface HoldTerms {
  /** For this long, or until `confirm`, a refusal that rests on the charge is `contested`. */
  readonly undecidedMs: number;
  /** For this long, or until `confirm`, such a refusal starts no ban. */
  readonly ttlMs: number;
}

/** Names an earlier charge, by its decision's fields. */
export interface ChargeRef {
  readonly at: number;
  readonly hold?: number | undefined;
  /** A turn was booked this long before `at`, under the limits of that time. */
  readonly waitedMs?: number | undefined;
  /** The limits' names. They tell which came first, if an override began or ended at that instant. */
  readonly names?: readonly string[] | undefined;
  /**
   * The decision itself, if the caller has kept it. An eventual store finds the charge by this, since
   * it decides by another clock than the object's. It is not sent to the object.
   */
  readonly decision?: Decision | undefined;
}

export interface LimitArguments extends Check {
  /** Ban the key for this long if it is refused. */
  readonly blockMs?: number | undefined;
  /** Book a turn up to this far ahead. The decision's `waitedMs` says how far; see `takeTurn`. */
  readonly waitMs?: number | undefined;
  /** Only the Durable Object store reads this. Others are always exact. */
  readonly consistency?: Consistency | undefined;
  /** The charge may be given back. Older objects ignore this, and give no `hold` to confirm. */
  readonly hold?: HoldTerms | undefined;
  /** Refund this charge of the same cost first. Older objects ignore this, and count both. */
  readonly replaces?: ChargeRef | undefined;
}

export interface LeaseResult {
  decision: Decision;
  /** What was paid for beyond `cost`; the decision's `remaining` does not include it. */
  spare: number;
}

export interface BreakerResult extends BreakerStatus {
  /** This command opened or closed the breaker. */
  changed: boolean;
  degraded?: true;
}

export interface BreakerGrant extends BreakerResult {
  allowed: boolean;
  ticket: string | null;
}

export interface BulkheadGrant extends BulkheadStatus {
  allowed: boolean;
  permit: string | null;
  /** Not yet: the caller has a place in the queue, and `bulkhead-claim` waits for its turn. */
  waiting?: true;
  /** In a refusal: how many of the `active` permits are undecided, if any are. */
  undecided?: number;
  /** The key is blocked for this long. Only with `unlessBlocked`. */
  blockedMs?: number;
  degraded?: true;
}

/** Older objects ignore the optional fields, and give a plain grant or refusal. */
export interface AcquireArguments {
  readonly policy: BulkheadPolicy;
  readonly permit: string;
  /** For this long, or until it is renewed, the permit is undecided: it may come back at once. */
  readonly undecidedMs?: number | undefined;
  /** Refuse while the key is blocked. */
  readonly unlessBlocked?: boolean | undefined;
}

export interface PermitResult extends BulkheadStatus {
  /** Whether the permit was still valid. */
  held: boolean;
  degraded?: true;
}

export type CounterAction = "get" | "add" | "set" | "exchange" | "compare-exchange" | "delete";

export interface CounterArguments {
  readonly action: CounterAction;
  /** The amount to add (1 by default), or the value to store. */
  readonly value?: WideInteger | undefined;
  /** `null` matches an absent counter only. */
  readonly expected?: WideInteger | null | undefined;
  /** What an absent counter counts as, for `add` and `compare-exchange`; 0 by default. */
  readonly initial?: WideInteger | undefined;
  /** Runs from the counter's creation; `set` and `exchange` start it again. */
  readonly ttlMs?: number | undefined;
  /** The width is remembered: a call that gives none keeps the counter's own. */
  readonly bits?: CounterBits | undefined;
  readonly signed?: boolean | undefined;
  readonly wrap?: boolean | undefined;
}

export interface CounterResult {
  /** `null` if the counter is absent. */
  value: WideInteger | null;
  previous: WideInteger | null;
  /** Whether `value` was stored in place of `previous`, by an exchange of either kind. */
  swapped: boolean;
}

/** A calendar limit shows as a fixed window as long as the current period, with its calendar. */
export interface LimitView extends Partial<Calendar> {
  name: string;
  algorithm: Algorithm;
  limit: number;
  windowMs: number;
  /** Only for a token bucket. */
  burst?: number;
  /** Only for a fixed window. */
  align?: Align;
}

/** All that a key holds. An `expiresAt` of `null` is never. */
export interface BucketView {
  createdAt: number;
  updatedAt: number;
  expiresAt: number | null;
  limits: (LimitView & { used: number; remaining: number; resetMs: number })[];
  breaker?: BreakerView;
  bulkhead?: BulkheadStatus;
  counter?: CounterWidth & { value: WideInteger; expiresAt: number | null };
  blockedUntil?: number;
  override?: { limits: LimitView[]; expiresAt: number | null };
}

interface Report {
  readonly outcome: Outcome;
  readonly latencyMs?: number | undefined;
}

/** Each operation's arguments and result. A new ticket or permit is named by its caller. */
export interface Operations {
  limit: [LimitArguments, Decision];
  /** `limit`, also paying for up to `spare` more if there is plenty left. */
  lease: [LimitArguments & { readonly spare: number }, LeaseResult];
  peek: [Check, Decision];
  charge: [Check, Decision];
  refund: [Check & ChargeRef, Decision];
  /** A held charge stands. With `keep` it stays held, but its request is no longer undecided. */
  confirm: [{ readonly hold: number; readonly keep: boolean }, { held: boolean }];
  /** Empties every limit. A block and an override stay. Older objects refuse this command alone. */
  clear: [unknown, { cleared: boolean }];
  "breaker-acquire": [{ readonly policy: BreakerPolicy; readonly ticket: string }, BreakerGrant];
  "breaker-report": [CallReport & { readonly ticket: string }, BreakerResult];
  /** Reads the state, first counting calls that were admitted in `generation` without tickets. */
  "breaker-sync": [
    { readonly policy: BreakerPolicy; readonly generation: number; readonly calls?: CallResults },
    BreakerResult,
  ];
  "breaker-set": [{ readonly action: "open" | "reset" }, BreakerResult];
  "bulkhead-acquire": [AcquireArguments, BulkheadGrant];
  "bulkhead-claim": [{ readonly policy: BulkheadPolicy; readonly permit: string }, BulkheadGrant];
  "bulkhead-renew": [{ readonly permit: string }, PermitResult];
  /** Also gives up a place in the queue. */
  "bulkhead-release": [Report & { readonly permit: string }, PermitResult];
  counter: [CounterArguments, CounterResult];
  inspect: [unknown, BucketView | null];
  delete: [unknown, { deleted: boolean }];
  override: [
    { readonly limits: readonly Limit[]; readonly ttlMs?: number | undefined },
    NonNullable<BucketView["override"]>,
  ];
  "clear-override": [unknown, { deleted: boolean }];
  block: [{ readonly durationMs: number }, { blockedUntil: number }];
  unblock: [unknown, { deleted: boolean }];
}

export type Op = keyof Operations;
export type Command<O extends Op = Op> = { [K in O]: { readonly op: K } & Operations[K][0] }[O];
export type Result<O extends Op = Op> = Operations[O][1];
