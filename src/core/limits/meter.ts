import { DAY } from "../bounds.ts";
import type { Limit } from "./limit.ts";

/** Debt stops growing here, so that every sum stays exact. */
export const MOST_USED = 4e15;

/** Debt that is still unpaid after this long is forgiven. */
export const LONGEST_WAIT_MS = 36_600 * DAY;

/** A meter as plain data. */
export interface SavedMeter {
  readonly limit: Limit;
  readonly cells: number[];
}

/**
 * What one limit has counted on one key. The caller brings the limit each time, since it may have
 * changed since the last charge. `now` is never before `time`.
 */
export interface Meter {
  /** The limit as it was at the last charge. */
  readonly limit: Limit;
  /**
   * The instant that the meter has been brought up to, which is in the future while a turn is booked.
   * It never moves back, because older charges have been dropped.
   */
  readonly time: number;
  used(limit: Limit, now: number): number;
  /** How long until at most `level` is used. */
  until(level: number, limit: Limit, now: number): number;
  charge(cost: number, limit: Limit, now: number): void;
  /** Gives back what still counts of `cost` charged at `at`, and says whether that was anything. */
  refund(cost: number, at: number, now: number): boolean;
  /** The integers from which the constructor makes an equal meter. */
  save(): number[];
}
