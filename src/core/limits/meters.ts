import { FixedWindow } from "./fixed-window.ts";
import type { Algorithm, Limit } from "./limit.ts";
import type { Meter } from "./meter.ts";
import { SlidingWindow } from "./sliding-window.ts";
import { TokenBucket } from "./token-bucket.ts";

const METERS: Record<Algorithm, new (limit: Limit, saved?: readonly number[]) => Meter> = {
  "sliding-window": SlidingWindow,
  "token-bucket": TokenBucket,
  "fixed-window": FixedWindow,
};

/** A meter of the limit's algorithm: an empty one, or the one that saved these cells. */
export function meterOf(limit: Limit, cells?: readonly number[]): Meter {
  return new METERS[limit.algorithm](limit, cells);
}
