import { DAY } from "../../core/bounds.ts";
import { type Duration, duration } from "../../input/duration.ts";
import { under } from "../call.ts";
import { TimeoutError } from "../errors.ts";
import { defineLayer, type LayerSchema } from "../layer.ts";

/** Aborts a call that has no result in time. A response's body may take longer. */
export interface TimeoutLayer {
  type: "timeout";
  after: Duration;
}

export const timeoutLayer: LayerSchema = defineLayer(
  "timeout",
  { after: duration(1, DAY) },
  ({ after: afterMs }) =>
    (next, site) =>
    async (call) => {
      const controller = new AbortController();
      const timer = setTimeout(() => {
        controller.abort(new TimeoutError(afterMs));
        site.emit(call.scope, { type: "timeout", afterMs });
      }, afterMs);
      try {
        // Inner layers give up as soon as the signal aborts, and a breaker among them counts it.
        return await next(under(controller, call));
      } finally {
        clearTimeout(timer);
      }
    },
);
