import type { MiddlewareHandler } from "hono";
import * as v from "valibot";
import { DEFAULT_NAME } from "../core/address.ts";
import type { Decision } from "../core/limits/decision.ts";
import { fields, parse, refine } from "../input/parse.ts";
import { perObject } from "../runtime/per-object.ts";
import { offeredRecorder } from "../stats/offer.ts";
import { createLimitsStore } from "../store/memory-keys.ts";
import { type Store, storeSchema } from "../store/store.ts";
import type { Ruling } from "./admission.ts";
import { backendsFor } from "./backend.ts";
import { defaultName } from "./default-name.ts";
import { Guard } from "./guard.ts";
import { MiddlewareVisit } from "./middleware-visit.ts";
import { type RuleOptions, ruleFields, toRule } from "./rule.ts";
import { type GuardOptions, guardFields } from "./settings.ts";

export interface RateLimitOptions extends RuleOptions, GuardOptions {
  /** In place of the Durable Object binding; `createMemoryStore()` in tests. */
  store?: Store | undefined;
}

export interface RateLimitVariables {
  /** The decision of the last `rateLimit` that applied; `undefined` if none did. */
  rateLimit: Decision | undefined;
}

declare module "hono" {
  interface ContextVariableMap extends RateLimitVariables {}
}

const optionsSchema = v.pipe(
  fields({ ...ruleFields, ...guardFields, store: v.optional(storeSchema) }),
  refine((options) => ({ options, rule: toRule(options, DEFAULT_NAME) })),
);

/** What the middlewares of one request have put in the legacy headers. */
const shownIn = perObject((_context: object): Ruling[] => []);

const LIST_HEADERS = ["set-cookie", "vary", "access-control-expose-headers"];

/** A refusal keeps what earlier middleware has set, such as a request id, unless it says otherwise. */
function withEarlierHeaders(refusal: Response, earlier: Headers): Response {
  const merged = new Response(refusal.body, refusal);
  for (const [name, value] of earlier) {
    if (LIST_HEADERS.includes(name) || !merged.headers.has(name))
      merged.headers.append(name, value);
  }
  return merged;
}

/**
 * Hono middleware that applies one rule, worldwide. Rules of one `name` share their buckets; by
 * default the name comes from the limits, `key` and `match`.
 *
 * @example
 * export { EdgeweirBucket } from "edgeweir/hono";
 * app.use(rateLimit({ name: "per-ip", limit: 100, window: "1m" }));
 */
export function rateLimit(
  given: RateLimitOptions,
): MiddlewareHandler<{ Variables: RateLimitVariables }> {
  const { options, rule } = parse(optionsSchema, given, "rateLimit");
  const guard = new Guard([{ ...rule, name: options.name ?? defaultName(rule, given) }], options);
  const backendOf = backendsFor(options, {
    makeStore: createLimitsStore,
    observerOf: offeredRecorder,
    custom: options.store,
  });

  return async (c, next) => {
    const backend = backendOf(c.env);
    const visit = new MiddlewareVisit(c, options.clientIp);
    let admitted = false;
    const response = await (guard.denial(visit) ??
      guard.run(
        visit,
        backend,
        async ([ruling]) => {
          if (ruling) c.set("rateLimit", ruling.decision);
          admitted = true;
          await next();
          return c.res;
        },
        shownIn(c),
      ));
    // A handler that gave no response is for Hono to complain of.
    if (admitted && (!c.finalized || response === c.res)) return undefined;
    const final = admitted ? response : withEarlierHeaders(response, c.res.headers);
    // Unless it is cleared first, Hono copies the old response's headers over the new one's.
    c.res = undefined;
    c.res = final;
    return undefined;
  };
}
