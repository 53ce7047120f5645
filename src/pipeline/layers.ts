import * as v from "valibot";
import { takes } from "../input/parse.ts";
import { list, oneOf } from "../input/values.ts";
import type { LayerType } from "./events.ts";
import type { Layer, LayerSchema } from "./layer.ts";
import { type BreakerLayer, breakerLayer } from "./layers/breaker.ts";
import { type BulkheadLayer, bulkheadLayer } from "./layers/bulkhead.ts";
import { type CacheLayer, cacheLayer } from "./layers/cache.ts";
import { type ChaosLayer, chaosLayer } from "./layers/chaos.ts";
import { type CoalesceLayer, coalesceLayer } from "./layers/coalesce.ts";
import { type FallbackLayer, type FallbackSchemas, fallbackLayer } from "./layers/fallback.ts";
import { type HedgeLayer, hedgeLayer } from "./layers/hedge.ts";
import { type RetryLayer, retryLayer } from "./layers/retry.ts";
import { type TimeoutLayer, timeoutLayer } from "./layers/timeout.ts";

/**
 * One layer of a pipeline.
 *
 * @example { type: "timeout", after: "5s" }
 */
export type LayerOptions<Input = unknown, Output = unknown> =
  | BreakerLayer<Output>
  | BulkheadLayer<Output>
  | TimeoutLayer
  | RetryLayer<Output>
  | HedgeLayer<Output>
  | CoalesceLayer<Input>
  | CacheLayer<Input, Output>
  | FallbackLayer<Input, Output>
  | ChaosLayer;

const MOST_LAYERS = 32;

/** Each layer is checked by its own type's schema, so that an error names the field. */
export function layersSchema(fallback: FallbackSchemas): v.GenericSchema<unknown, Layer[]> {
  const schemas: Record<LayerType, LayerSchema> = {
    breaker: breakerLayer,
    bulkhead: bulkheadLayer,
    timeout: timeoutLayer,
    retry: retryLayer,
    hedge: hedgeLayer,
    coalesce: coalesceLayer,
    cache: cacheLayer,
    fallback: fallbackLayer(fallback),
    chaos: chaosLayer,
  };
  const types = Object.keys(schemas) as LayerType[];
  const notAnObject = takes('a layer such as { type: "breaker" }');
  const unknownType = v.object({ type: oneOf(types) }, (issue) =>
    issue.expected === "Object" ? notAnObject(issue) : "is required",
  ) as v.GenericSchema as LayerSchema;
  const layer = v.lazy((input) => {
    const type = types.find((each) => each === (input as { type?: unknown } | null)?.type);
    return type ? schemas[type] : unknownType;
  });
  return list(layer, 0, MOST_LAYERS);
}
