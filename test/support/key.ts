import { execute } from "../../src/core/key/execute.ts";
import { loadState, saveState } from "../../src/core/key/saved-state.ts";
import { limitsSchema } from "../../src/input/limits.ts";
import { parse } from "../../src/input/parse.ts";

/** A multiple of every window that the tests align to the clock. */
export const EPOCH = 1_800_000_000_000 - (1_800_000_000_000 % 86_400_000);

export const ALGORITHMS = ["sliding-window", "token-bucket", "fixed-window"];

export const limitsOf = (...options) => parse(limitsSchema, options);

/** One key in the core. Times are milliseconds after `EPOCH`. */
export function testKey(...options) {
  const key = {
    state: loadState(),
    limits: limitsOf(...options),
    run: (op, ms, more) =>
      execute(key.state, { op, limits: key.limits, cost: 1, ...more }, EPOCH + ms),
    hit: (ms, more) => key.run("limit", ms, more),
    /** How many of `count` hits at one instant are allowed. */
    burst: (ms, count, more) =>
      Array.from({ length: count }, () => key.hit(ms, more)).filter((d) => d.allowed).length,
    saved: () => JSON.stringify(saveState(key.state)),
    reload() {
      key.state = loadState(JSON.parse(key.saved()));
    },
    copy() {
      const copy = testKey(...options);
      copy.limits = key.limits;
      copy.state = loadState(JSON.parse(key.saved()));
      return copy;
    },
  };
  return key;
}
