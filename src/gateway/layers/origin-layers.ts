import * as v from "valibot";
import { callback } from "../../input/values.ts";
import { type Call, type Handler, type Scope, under } from "../../pipeline/call.ts";
import { CallerFault, withoutBlame } from "../../pipeline/errors.ts";
import { isReplay, takesNoBody } from "../../pipeline/http/replay.ts";
import type { FallbackHandler, FallbackLayer } from "../../pipeline/layers/fallback.ts";
import { type LayerOptions, layersSchema } from "../../pipeline/layers.ts";
import { invoke } from "../../pipeline/promises.ts";
import type { RequestView } from "../../request/view.ts";
import { isResponse } from "../../runtime/response.ts";
import { type Forwarding, type Target, type TargetOptions, targetSchema } from "../target.ts";
import { sendUpload } from "./upload.ts";

/** A layer around an origin. A fallback's `target` is written like the origin's own. */
export type OriginLayerOptions =
  | Exclude<LayerOptions<Request, Response>, { type: "fallback" }>
  | (Omit<FallbackLayer<Request, Response>, "target" | "value"> & {
      target?: TargetOptions | undefined;
    });

export type OriginScope = Scope & Forwarding;

/** A request as it enters the layers. The runtime makes its signal on first use, which is not free. */
export class OriginCall implements Call {
  readonly input: Request;
  readonly scope: Scope;
  readonly context: RequestView;
  /** Then the call must end when its client leaves, even if a function target ignores the signal. */
  readonly holdsPermit: boolean;

  constructor(input: Request, view: RequestView, scope: OriginScope, holdsPermit: boolean) {
    this.input = input;
    this.scope = scope;
    this.context = view;
    this.holdsPermit = holdsPermit;
  }

  get signal(): AbortSignal {
    return this.input.signal;
  }
}

/** A target as the innermost step of a pipeline. */
export function handlerOf(target: Target): Handler {
  async function send(call: Call, body?: ReadableStream): Promise<Response> {
    const request = call.input as Request;
    const { context } = call.context as RequestView;
    const forwarding = call.scope as OriginScope;
    if (call instanceof OriginCall && !call.holdsPermit)
      return target(request, context, forwarding);
    const { signal } = call;
    const init = body ? { signal, body } : { signal };
    return invoke(signal, () =>
      target(signal === request.signal ? request : new Request(request, init), context, forwarding),
    ) as Promise<Response>;
  }

  return async (call) => {
    const request = call.input as Request;
    const view = call.context as RequestView;
    const bodyWasLost = request.bodyUsed;
    if (!takesNoBody(view.method) && !bodyWasLost) {
      const source = isReplay(request) ? null : request.body;
      return source?.locked === false
        ? sendUpload(request, source, (body, controller) => send(under(controller, call), body))
        : send(call);
    }
    try {
      return await send(call);
    } catch (error) {
      // A GET's body can't be watched, and a lost one can't be sent, so the origin is not blamed.
      throw view.hasBody || bodyWasLost ? new CallerFault(withoutBlame(error)) : error;
    }
  };
}

function givingResponses(handler: FallbackHandler): FallbackHandler {
  return async (request, failure) => {
    const response = await handler(request, failure);
    if (isResponse(response)) return response;
    throw new TypeError("the fallback's handler did not return a Response");
  };
}

export const originLayersSchema = layersSchema({
  value: v.never("is for pipeline(); an origin's fallback takes a response, target or handler"),
  handler: v.pipe(callback<FallbackHandler>(), v.transform(givingResponses)),
  target: v.pipe(targetSchema, v.transform(handlerOf)),
});
