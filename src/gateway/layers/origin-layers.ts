import * as v from "valibot";
import { callback } from "../../input/values.ts";
import { type Handler, invoke } from "../../pipeline/call.ts";
import type { FallbackHandler, FallbackLayer } from "../../pipeline/layers/fallback.ts";
import { type LayerOptions, layersSchema } from "../../pipeline/layers.ts";
import { type Target, type TargetOptions, targetSchema } from "../target.ts";
import type { RuleContext } from "../visit.ts";

/** A layer around an origin. A fallback's `target` is written like the origin's own. */
export type OriginLayerOptions =
  | Exclude<LayerOptions<Request, Response>, { type: "fallback" }>
  | (Omit<FallbackLayer<Request, Response>, "target" | "value"> & {
      target?: TargetOptions | undefined;
    });

/** A target as the innermost step of a pipeline. */
export function handlerOf(target: Target): Handler {
  return async ({ input, signal, context }) => {
    const request = input as Request;
    const given = context as RuleContext;
    // Unless a layer has a signal of its own, there is nothing to add to the request or to watch.
    if (signal === request.signal) return target(request, given);
    return invoke(signal, () => target(new Request(request, { signal }), given));
  };
}

function givingResponses(handler: FallbackHandler): FallbackHandler {
  return async (request, failure) => {
    const response = await handler(request, failure);
    if (response instanceof Response && response.status !== 0) return response;
    throw new TypeError("the fallback's handler did not return a Response");
  };
}

export const originLayersSchema = layersSchema({
  value: v.never("is for pipeline(); an origin's fallback takes a response, target or handler"),
  handler: v.pipe(callback<FallbackHandler>(), v.transform(givingResponses)),
  target: v.pipe(targetSchema, v.transform(handlerOf)),
});
