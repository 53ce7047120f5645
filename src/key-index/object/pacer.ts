import { LONGEST_PAUSE_MS } from "../shards.ts";

/** 250 calls a second, which is about a quarter of what an object can serve. */
const GAP_MS = 4;

/**
 * Books each caller of an inbox a time for its next call, after those that are booked already. A few
 * isolates get pauses that are shorter than they wait anyway. A crowd is spread out evenly.
 */
export class Pacer {
  #bookedUntil = 0;

  /** How long the caller should pause. */
  book(now: number): number {
    const pauseMs = Math.min(Math.max(0, this.#bookedUntil - now) + GAP_MS, LONGEST_PAUSE_MS);
    this.#bookedUntil = now + pauseMs;
    return pauseMs;
  }
}
