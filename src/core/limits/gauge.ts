import { periodAt } from "./calendar.ts";
import type { LimitStatus } from "./decision.ts";
import { type Limit, spanOf, windowAt } from "./limit.ts";
import type { Meter, SavedMeter } from "./meter.ts";
import { meterOf } from "./meters.ts";
import { Queue, type SavedQueue } from "./queue.ts";

/** `cells` count the booked turns too, so code that knows no other field enforces the same limit. */
export interface SavedGauge extends SavedMeter {
  queue?: SavedQueue;
  assumedAt?: number;
}

/** A limit that can never admit this cost, however long the caller waits. */
export function tooCostly(limit: Limit, cost: number): boolean {
  return cost > limit.capacity || limit.capacity === 0;
}

/** Where a limit stands on a key that has never been charged. */
export function freshStatus(limit: Limit, now: number, cost: number): LimitStatus {
  const status: LimitStatus = {
    name: limit.name,
    limit: limit.limit,
    windowMs: windowAt(limit, now),
    remaining: limit.capacity,
    resetMs: 0,
    refillMs: 0,
    retryAfterMs: tooCostly(limit, cost) ? null : 0,
  };
  if (limit.calendar) status.periodEndsAt = periodAt(limit.calendar, now).end;
  return status;
}

/**
 * Wraps a meter with the two rules that all algorithms share. First, the gauge is empty from
 * `expiresAt` on, whatever limit a caller brings, because by then the key may have been deleted.
 * Second, while a waiting request has a turn booked, no other request is admitted before that turn.
 */
export class Gauge {
  /** As it will be after the last turn. */
  #meter: Meter;
  #queue: Queue | undefined;
  #expiresAt = 0;
  /** When it was last charged with what a crash may have lost. */
  #assumedAt: number | undefined;
  /** All that was charged since this gauge was made or loaded. */
  charged = 0;

  constructor(limit: Limit, saved?: SavedGauge) {
    this.#meter = meterOf(limit, saved?.cells);
    this.#queue = saved?.queue && new Queue(saved.queue);
    this.#assumedAt = saved?.assumedAt;
    if (saved) this.#measureExpiry();
  }

  /** The limit as it was at the last charge. */
  get limit(): Limit {
    return this.#meter.limit;
  }

  /** When it was last charged, which is in the future while a turn is booked. */
  get time(): number {
    return this.#meter.time;
  }

  get expiresAt(): number {
    return this.#expiresAt;
  }

  used(limit: Limit, now: number): number {
    return now < this.#expiresAt ? this.#meter.used(limit, Math.max(now, this.#meter.time)) : 0;
  }

  /** How long until `cost` fits. It must not be too costly. */
  waitFor(cost: number, limit: Limit, now: number): number {
    if (now >= this.#expiresAt) return 0;
    return this.#until(limit.capacity - cost, limit, now, Math.max(now, this.#meter.time));
  }

  /** The limit's status for a request of this cost. Leave the cost out if it has been admitted. */
  status(limit: Limit, now: number, cost?: number): LimitStatus {
    const status = freshStatus(limit, now, cost ?? 0);
    if (now >= this.#expiresAt) return status;
    const from = Math.max(now, this.#meter.time);
    const { capacity } = limit;
    status.remaining = from > now ? 0 : Math.max(0, capacity - this.#meter.used(limit, now));
    status.resetMs =
      limit === this.limit ? this.#expiresAt - now : this.#until(0, limit, now, from);
    if (status.remaining < capacity) {
      status.refillMs = this.#until(capacity - status.remaining - 1, limit, now, from);
    }
    if (cost !== undefined && status.retryAfterMs !== null) {
      status.retryAfterMs = this.#until(capacity - cost, limit, now, from);
    }
    return status;
  }

  /** Charges at `now`, ahead of any turns that are booked. */
  charge(cost: number, limit: Limit, now: number): void {
    const queue = this.#advance(limit, now);
    if (queue) {
      queue.charge(cost, limit, now);
      this.#meter = queue.meter(limit);
    } else this.#meter.charge(cost, limit, Math.max(now, this.#meter.time));
    this.charged += cost;
    this.#measureExpiry();
  }

  /** Charges for a turn at `at`, which is no earlier than any other. */
  book(cost: number, limit: Limit, at: number, now: number): void {
    this.#queue =
      this.#advance(limit, now) ??
      new Queue({ limit: this.limit, cells: this.#meter.save(), turns: [] });
    this.#queue.book(cost, limit, at);
    this.#emptyIfExpired(limit, at);
    this.#meter.charge(cost, limit, Math.max(at, this.#meter.time));
    this.charged += cost;
    this.#measureExpiry();
  }

  /** Charges what may have been admitted before a crash, and was never stored. */
  assume(cost: number, at: number): void {
    this.charge(cost, this.limit, at);
    if (cost > 0) this.#assumedAt = at;
  }

  /** Whether part of what is used may have been spent by nobody. */
  countsAssumed(limit: Limit, now: number): boolean {
    // A hit in a large sliding window counts for up to a 128th longer.
    const spanMs = spanOf(limit) + Math.ceil(limit.windowMs / 128);
    return this.#assumedAt !== undefined && now <= this.#assumedAt + spanMs;
  }

  /** Whether it is a token bucket in use that refills more slowly than `limit` would. */
  lags(limit: Limit, now: number): boolean {
    const own = this.limit;
    const slower = own.limit * limit.windowMs < limit.limit * own.windowMs;
    return slower && own.algorithm === "token-bucket" && now < this.#expiresAt;
  }

  refund(cost: number, at: number, now: number): boolean {
    if (now >= this.#expiresAt) return false;
    const queue = this.#advance(this.limit, now);
    const refunded = queue
      ? queue.refund(cost, at, now)
      : this.#meter.refund(cost, at, Math.max(now, this.#meter.time));
    if (!refunded) return false;
    if (queue) this.#meter = queue.meter(this.limit);
    this.#measureExpiry();
    return true;
  }

  save(): SavedGauge {
    const saved: SavedGauge = { limit: this.limit, cells: this.#meter.save() };
    if (this.#queue) saved.queue = this.#queue.save();
    if (this.#assumedAt !== undefined) saved.assumedAt = this.#assumedAt;
    return saved;
  }

  /** Drops what is over by `now`. Gives the queue, if a turn is still to come. */
  #advance(limit: Limit, now: number): Queue | undefined {
    if (now >= this.#expiresAt) this.#assumedAt = undefined;
    if (this.#queue?.advance(this.limit, now) === false) this.#queue = undefined;
    this.#emptyIfExpired(limit, now);
    return this.#queue;
  }

  /** An expired meter may hold hits that a longer window would count, or a window with none left. */
  #emptyIfExpired(limit: Limit, now: number): void {
    const stale = limit.algorithm !== "token-bucket" && this.#meter.time > 0;
    if (stale && now >= this.#expiresAt) this.#meter = meterOf(limit);
  }

  #until(level: number, limit: Limit, now: number, from: number): number {
    return Math.min(from + this.#meter.until(level, limit, from), this.#expiresAt) - now;
  }

  #measureExpiry(): void {
    const { time } = this.#meter;
    this.#expiresAt = time + this.#meter.until(0, this.limit, time);
  }
}
