import * as v from "valibot";
import { DEFAULT_NAME, ORIGINS_NAMESPACE } from "../core/address.ts";
import { SECOND } from "../core/bounds.ts";
import { fields } from "../input/parse.ts";
import { boolean, name } from "../input/values.ts";
import { type ClassifyOptions, classifySchema } from "../pipeline/classify.ts";
import { RejectedError, TimeoutError, withoutBlame } from "../pipeline/errors.ts";
import type { Listener } from "../pipeline/events.ts";
import { compose } from "../pipeline/layer.ts";
import { invoke } from "../pipeline/promises.ts";
import { type Match, type MatchOptions, matchSchema } from "../request/match.ts";
import type { RequestView } from "../request/view.ts";
import type { GatewayBackend } from "../rules/backend.ts";
import { CLIENT_LEFT } from "../rules/guard.ts";
import { type Refusal, refusal, refuse } from "../rules/refusal.ts";
import type { RuleResult } from "../rules/result.ts";
import type { GuardSettings } from "../rules/settings.ts";
import { awaitsResponse, readsResponse } from "../rules/settle.ts";
import { needsBody } from "../rules/usage/option.ts";
import type { Deadline } from "../runtime/deadline.ts";
import { messageOf, warn } from "../runtime/log.ts";
import { HttpError } from "../runtime/problem.ts";
import { waitUntil } from "../runtime/workers.ts";
import { edgeCacheStore } from "./layers/edge-cache.ts";
import {
  handlerOf,
  OriginCall,
  type OriginLayerOptions,
  originLayersSchema,
} from "./layers/origin-layers.ts";
import { RejectedPreflights } from "./layers/preflight.ts";
import { prefixSchema } from "./route.ts";
import { type Forwarding, type TargetOptions, targetSchema } from "./target.ts";

/** Where admitted requests go. */
export interface OriginOptions {
  /** Its name in events, and the key of its breaker and bulkhead in the namespace `origins`. */
  name?: string | undefined;
  /** By default every request. */
  match?: MatchOptions | undefined;
  target: TargetOptions;
  /** Dropped from the front of the path before it is sent, such as `"/v2"`. */
  stripPrefix?: string | undefined;
  /** Maps `Location`, and cookies' `Domain` and `Path`, from the target back to the public URL. */
  rewrite?: boolean | undefined;
  /** What protects it; the first is the outermost. */
  layers?: readonly OriginLayerOptions[] | undefined;
  /** What its layers take for a failure; by default exceptions, timeouts and 5xx. */
  classify?: ClassifyOptions<Response> | undefined;
}

export const originSchema = fields({
  name: v.optional(name),
  match: v.optional(matchSchema),
  target: targetSchema,
  stripPrefix: v.optional(prefixSchema),
  rewrite: v.optional(boolean, false),
  layers: v.optional(originLayersSchema, []),
  classify: v.optional(classifySchema),
});

export type OriginSettings = v.InferOutput<typeof originSchema> & { readonly name: string };

export interface SharedOriginSettings extends GuardSettings {
  readonly onEvent?: Listener | undefined;
}

export interface Origin {
  readonly match: Match | undefined;
  /** Never rejects: a failure becomes a response. */
  readonly send: Send;
}

/** `results` are those of the rules that admitted the request, and `deadline` is what they left. */
type Send = (
  view: RequestView,
  backend: GatewayBackend,
  results: readonly RuleResult[],
  deadline: Deadline,
) => Promise<Response>;

/** What a client is asked to wait while a breaker is open until it is reset. */
const HELD_OPEN_RETRY_MS = 30 * SECOND;

function refusalOf(error: unknown, origin: string): Refusal {
  if (error instanceof HttpError) return refusal(error.status, error.message);
  const cause = messageOf(error);
  if (error instanceof RejectedError) {
    const trouble = error.layer === "breaker" ? "unavailable" : "busy";
    const retryAfterMs = error.retryAfterMs ?? HELD_OPEN_RETRY_MS;
    return refusal(503, `The origin is ${trouble}. Try again shortly.`, { retryAfterMs, cause });
  }
  if (error instanceof TimeoutError) {
    warn("origin-timed-out", error, { origin });
    return refusal(504, "The origin did not answer in time.", { cause });
  }
  warn("origin-unreachable", error, { origin });
  return refusal(502, "The origin could not be reached.", { cause });
}

/** A body that is only watched, by a layer or for a permit, stays as the origin encoded it. */
function encodingFor(
  results: readonly RuleResult[],
  layerWatches: boolean,
): Pick<Forwarding, "rawBody" | "decodableOnly"> {
  const watched = layerWatches || results.some(({ permit }) => permit);
  return {
    rawBody: watched && !results.some(readsResponse),
    decodableOnly: results.some(({ plan }) => needsBody(plan.usage)),
  };
}

/** Node has no such global. */
const PASSES_SIGNAL =
  typeof Cloudflare === "object" && Cloudflare.compatibilityFlags.request_signal_passthrough;

/**
 * The request, such that its `fetch` ends when the client leaves. Without the flag, `fetch` ignores
 * the incoming signal, but heeds a copy's that follows it. The runtime would otherwise end the call
 * only after all `waitUntil` work, and a permit's renewal is such work.
 */
function cancellable({ request, context: { hono } }: RequestView): Request {
  if (PASSES_SIGNAL) return request;
  // It can't be copied or fetched, but a function target can still get its body from Hono.
  if (request.bodyUsed) return request;
  const copy = new Request(request, { signal: AbortSignal.any([request.signal]) });
  // The body has moved to the copy.
  if (hono && copy.body) hono.req.raw = copy;
  return copy;
}

function direct({ target, stripPrefix, rewrite }: OriginSettings): Send {
  const plain = { stripPrefix, rewrite, rawBody: false };
  return async (view, _backend, results) => {
    const request = cancellable(view);
    if (!results.some(awaitsResponse)) return target(request, view.context, plain);
    // A permit is released when the client leaves, even if a function target ignores the signal.
    const forwarding = { ...plain, ...encodingFor(results, false) };
    const send = (): Promise<Response> => target(request, view.context, forwarding);
    return (await invoke(request.signal, send)) as Response;
  };
}

function layered(origin: OriginSettings, { onEvent, timeout }: SharedOriginSettings): Send {
  const handler = compose(origin.layers, handlerOf(origin.target), {
    address: { tenant: DEFAULT_NAME, namespace: ORIGINS_NAMESPACE, key: origin.name },
    classify: origin.classify,
    listeners: onEvent ? [onEvent] : [],
    storeTimeoutMs: timeout,
    cacheStoreFor: edgeCacheStore,
  });
  const { stripPrefix, rewrite } = origin;
  const readsBody = origin.layers.some((layer) => layer.readsBody);
  const hasBulkhead = origin.layers.some(({ type }) => type === "bulkhead");
  const preflights = new RejectedPreflights();
  return async (view, { store, observer }, results, deadline) => {
    const rejection = preflights.rejectionOf(view);
    if (rejection) throw rejection;
    const encoding = encodingFor(results, readsBody);
    const scope = { store, observer, deadline, waitUntil, stripPrefix, rewrite, ...encoding };
    const holdsPermit = hasBulkhead || results.some(awaitsResponse);
    const call = new OriginCall(cancellable(view), view, scope, holdsPermit);
    try {
      const response = (await handler(call)) as Response;
      preflights.hear(view, response);
      return response;
    } catch (error) {
      const answer = error instanceof RejectedError && preflights.answer(view, error);
      if (answer) return answer;
      throw error;
    }
  };
}

export function createOrigin(origin: OriginSettings, settings: SharedOriginSettings): Origin {
  const { name, match, layers } = origin;
  const call: Send = layers.length > 0 ? layered(origin, settings) : direct(origin);
  return {
    match,
    send: (view, backend, results, deadline) =>
      call(view, backend, results, deadline).catch((error: unknown) => {
        if (view.request.signal.aborted) return new Response(null, { status: CLIENT_LEFT });
        const degraded = error instanceof RejectedError && error.degraded;
        const headers: Record<string, string> = {};
        if (degraded && settings.headers !== "none") headers["Edgeweir-Degraded"] = "true";
        return refuse(refusalOf(withoutBlame(error), name), view, settings.errors, headers);
      }),
  };
}
