import * as v from "valibot";
import { HOUR } from "../../core/bounds.ts";
import { hash32 } from "../../core/hash.ts";
import { type Duration, duration } from "../../input/duration.ts";
import { integer, number } from "../../input/values.ts";
import { sleep } from "../../runtime/time.ts";
import { ChaosError } from "../errors.ts";
import { defineLayer, type LayerSchema } from "../layer.ts";

/** Fails and delays calls on purpose, for rehearsal. */
export interface ChaosLayer {
  type: "chaos";
  /** The share of calls that fail without running, 0 to 1; 0 by default. */
  errorRate?: number | undefined;
  /** They get a response with this status; by default a `ChaosError` is thrown. */
  status?: number | undefined;
  latency?: Duration | undefined;
  /** The share of calls that `latency` delays, 0 to 1; 1 by default. */
  latencyRate?: number | undefined;
  /** The same seed gives the same run of faults; by default each isolate draws its own. */
  seed?: number | undefined;
}

const RANGE = 2 ** 32;

const chaosFields = {
  errorRate: v.optional(number(0, 1), 0),
  status: v.optional(integer(400, 599)),
  latency: v.optional(duration(0, HOUR), 0),
  latencyRate: v.optional(number(0, 1), 1),
  seed: v.optional(integer(0, Number.MAX_SAFE_INTEGER)),
};

const MESSAGE = "the chaos layer failed this call";

export const chaosLayer: LayerSchema = defineLayer(
  "chaos",
  chaosFields,
  ({ errorRate, status, latency, latencyRate, seed }) =>
    (next, site) => {
      let draws = 0;
      const draw = (): number =>
        seed === undefined ? Math.random() : hash32(`${seed}:${draws++}`) / RANGE;
      return async (call) => {
        // Both are drawn before any wait, so the run does not depend on timing.
        const failed = draw() < errorRate;
        const delayMs = draw() < latencyRate ? latency : 0;
        if (failed || delayMs > 0) site.emit(call.scope, { type: "chaos", delayMs, failed });
        if (delayMs > 0) await sleep(delayMs, call.signal);
        if (!failed) return next(call);
        if (status === undefined) throw new ChaosError(MESSAGE);
        return new Response(`${MESSAGE}\n`, { status });
      };
    },
);
