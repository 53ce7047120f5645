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
      a.align === b.align)
  );
}

export function sameLimits(a: readonly Limit[], b: readonly Limit[]): boolean {
  return (
    a === b || (a.length === b.length && a.every((limit, i) => sameLimit(limit, b[i] as Limit)))
  );
}
