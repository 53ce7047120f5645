import { type Calendar, periodAt, sameCalendar } from "./calendar.ts";

export type Algorithm = "sliding-window" | "token-bucket" | "fixed-window";
export type Align = "first-hit" | "clock";

/** A checked limit with its defaults filled in. */
export interface Limit {
  readonly name: string;
  readonly algorithm: Algorithm;
  readonly limit: number;
  readonly windowMs: number;
  /** The most that can be spent at once: `burst` for a token bucket, otherwise `limit`. */
  readonly capacity: number;
  readonly align: Align;
  /**
   * Makes it a calendar limit: a hit counts until its period ends. The other fields then describe a
   * sliding window as long as the longest period. An object with older code ignores this field and
   * enforces that window, on the same stored cells, so it never admits too many in a period.
   */
  readonly calendar?: Calendar;
}

/** The length of the limit's window, or of the period that holds `now`. */
export function windowAt({ calendar, windowMs }: Limit, now: number): number {
  if (calendar === undefined) return windowMs;
  const { start, end } = periodAt(calendar, now);
  return end - start;
}

/** How long a charge can count. A token bucket with a large burst takes longer than its window. */
export function spanOf({ limit, capacity, windowMs }: Limit): number {
  return capacity > limit ? Math.ceil((windowMs * capacity) / limit) : windowMs;
}

/** Whether the limit's window opens at a key's first hit, so that each key has its own. */
export function opensAtFirstHit({ algorithm, align }: Limit): boolean {
  return algorithm === "fixed-window" && align === "first-hit";
}

/** Whether two limits count in the same state on a key. */
export function sharesState(a: Limit, b: Limit): boolean {
  return a.name === b.name && a.algorithm === b.algorithm;
}

export function sameLimit(a: Limit, b: Limit): boolean {
  return (
    a === b ||
    (sharesState(a, b) &&
      a.limit === b.limit &&
      a.windowMs === b.windowMs &&
      a.capacity === b.capacity &&
      a.align === b.align &&
      sameCalendar(a.calendar, b.calendar))
  );
}

export function sameLimits(a: readonly Limit[], b: readonly Limit[]): boolean {
  return (
    a === b || (a.length === b.length && a.every((limit, i) => sameLimit(limit, b[i] as Limit)))
  );
}
