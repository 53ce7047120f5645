import { MINUTE, NEVER, SECOND } from "../../core/bounds.ts";
import type { KeyState } from "../../core/key/state.ts";
import { type Limit, opensAtFirstHit, sharesState, spanOf } from "../../core/limits/limit.ts";
import { tenthOf } from "../../core/limits/tenth.ts";

/** Which limits keys may have spent a tenth of. */
interface Cover {
  /** A charge under them counts for at most this long. */
  readonly spanMs: number;
  /** The largest tenth of each, by `idOf`. Without it, every limit within the span is covered. */
  readonly tenths?: Readonly<Record<string, number>> | undefined;
}

/** Stored by a busy pool: until `until`, any key may have spent a tenth beyond what is stored. */
export interface Mark extends Cover {
  readonly until: number;
}

/** A mark that outlived the pool's memory. Every key is taken to have spent its tenth at `at`. */
export interface Crash extends Cover {
  readonly at: number;
}

export interface SavedReserve {
  readonly mark?: Mark | undefined;
  readonly crash?: Crash | undefined;
}

/** A pool that holds a mark writes this often, well before an idle object loses its memory. */
export const RENEW_MS = 5 * SECOND;

/** A mark outlasts an alarm that is a little late. After the mark ends, an admission is written. */
const MARK_MS = RENEW_MS + 3 * SECOND;

/** A crash must not cost a key a tenth of a day's or a month's quota. */
const LONGEST_SPAN_MS = 10 * MINUTE;

/**
 * A pool is busy after this many calls, each this soon after the last. At a slower pace, a mark
 * costs more rows than it saves.
 */
const BUSY_AFTER_CALLS = 3;
const BUSY_GAP_MS = 2 * SECOND;

/** A mark is stored with every write, so it names only so many limits. Any other is written. */
const MOST_COVERED = 32;

/** A limit keeps its count when its window changes, so a cover names it as a key's state does. */
const idOf = ({ algorithm, name }: Limit): string => `${algorithm} ${name}`;

/** The most that a key may have spent of this limit under the cover. */
function tenthIn({ spanMs, tenths }: Cover, limit: Limit): number {
  const most = tenths ? (tenths[idOf(limit)] ?? 0) : spanOf(limit) <= spanMs ? NEVER : 0;
  return Math.min(most, tenthOf(limit));
}

/**
 * The limits that a mark must cover for all that has happened to a key since it was loaded.
 * `undefined` if none could: a ban, a refund, a small limit or a long window is always written.
 */
function limitsToCover(state: KeyState): Limit[] | undefined {
  if (state.shape !== 0) return undefined;
  const limits = state.gauges.filter(({ charged }) => charged > 0).map(({ limit }) => limit);
  const fits = limits.every((limit) => tenthOf(limit) > 0 && spanOf(limit) <= LONGEST_SPAN_MS);
  return fits ? limits : undefined;
}

/** Writing ahead for a whole pool: which admissions need no write, and what a crash then costs. */
export class Reserve {
  #mark: Mark | undefined;
  #crash: Crash | undefined;
  /** What admissions have asked the mark to cover. */
  #wantedSpanMs = 0;
  readonly #wantedTenths = new Map<string, number>();
  #calls = 0;
  #calledAt = Number.NEGATIVE_INFINITY;

  /** `writtenAt` is no earlier than the last change of any stored key. */
  constructor({ mark, crash }: SavedReserve, writtenAt: number, now: number) {
    // The crash is dated after every stored charge, so `assumeSpent` can tell whom it has charged.
    this.#crash = mark
      ? {
          at: Math.max(writtenAt, Math.min(mark.until, now)) + 1,
          spanMs: mark.spanMs,
          tenths: mark.tenths,
        }
      : crash;
  }

  get isHeld(): boolean {
    return this.#mark !== undefined;
  }

  /** When a crash's charge stops counting. Until then the pool must remember the crash. */
  get expiresAt(): number {
    return this.#crash ? this.#crash.at + this.#crash.spanMs : 0;
  }

  /**
   * After a crash, charges each limit of a key its tenth, unless it has been charged since. The
   * charge follows from what is stored, so it needs no write of its own. `limits` are the caller's:
   * if a deploy has lowered one, the key loses a tenth of the new limit and not of the old.
   */
  assumeSpent(state: KeyState, limits: readonly Limit[], now: number): void {
    const crash = this.#crash;
    if (crash === undefined || now >= this.expiresAt) return;
    for (const gauge of state.gauges) {
      const { limit } = gauge;
      if (gauge.time >= crash.at) continue;
      const brought = limits.find((each) => sharesState(each, limit)) ?? limit;
      const tenth = Math.min(tenthIn(crash, limit), tenthOf(brought));
      if (tenth === 0) continue;
      // Only a key's own request opens its window. A window that was never stored opens again now.
      const opens = opensAtFirstHit(limit) && gauge.expiresAt <= crash.at;
      // By then it has closed, though the crash may still count under a longer limit.
      if (opens && now >= crash.at + limit.windowMs) continue;
      const at = opens ? Math.max(crash.at, now) : crash.at;
      if (state.expiresAt <= at) state.createdAt = at;
      gauge.assume(Math.min(tenth, Math.max(0, limit.capacity - gauge.used(limit, at))), at);
      state.updatedAt = Math.max(state.updatedAt, at);
    }
  }

  /** Whether the stored mark accounts for what these keys have spent. They are one call's changes. */
  covers(states: Iterable<KeyState>, now: number): boolean {
    const mark = this.#mark;
    let covered = true;
    let wanted = false;
    for (const state of states) {
      const limits = limitsToCover(state);
      wanted ||= limits !== undefined;
      for (const limit of limits ?? []) this.#want(limit);
      covered &&=
        mark !== undefined &&
        limits?.every((limit) => spanOf(limit) <= mark.spanMs) === true &&
        state.updatedAt <= mark.until &&
        state.gauges.every(({ charged, limit }) => charged <= tenthIn(mark, limit));
    }
    if (wanted) {
      this.#calls = now - this.#calledAt <= BUSY_GAP_MS ? this.#calls + 1 : 1;
      this.#calledAt = now;
    }
    return covered;
  }

  /** What to store with the changed keys that are about to be written. */
  renew(now: number): SavedReserve {
    if (now >= this.expiresAt) this.#crash = undefined;
    const busy = this.#calls >= BUSY_AFTER_CALLS && now - this.#calledAt <= BUSY_GAP_MS;
    // No mark is taken while a crash still counts, so crashes never add up.
    const reserves = busy && this.#crash === undefined;
    const cover = { spanMs: this.#wantedSpanMs, tenths: Object.fromEntries(this.#wantedTenths) };
    this.#mark = reserves ? { until: now + MARK_MS, ...cover } : undefined;
    if (!busy) {
      this.#wantedSpanMs = 0;
      this.#wantedTenths.clear();
    }
    return { mark: this.#mark, crash: this.#crash };
  }

  #want(limit: Limit): void {
    const id = idOf(limit);
    const known = this.#wantedTenths.get(id);
    if (known === undefined && this.#wantedTenths.size >= MOST_COVERED) return;
    this.#wantedTenths.set(id, Math.max(known ?? 0, tenthOf(limit)));
    this.#wantedSpanMs = Math.max(this.#wantedSpanMs, spanOf(limit));
  }
}
