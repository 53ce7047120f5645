import * as v from "valibot";
import { FieldError, fields, parse, refine } from "../input/parse.ts";
import { type StoreOptions, storeFields } from "../input/store-options.ts";
import { recorderFromEnv } from "../stats/isolate/recorder.ts";
import { MissingBindingError } from "../store/durable/bindings.ts";
import { poolsFromEnv, storeFromEnv } from "../store/durable/from-env.ts";
import { type Store, storeSchema } from "../store/store.ts";
import {
  type BaseLimiterOptions,
  type Limiter,
  limiterFields,
  limiterOn,
  withLimits,
} from "./limiter.ts";

export interface LimiterOptions extends BaseLimiterOptions, StoreOptions {
  /** The Worker's bindings. */
  env?: object | undefined;
  /** In place of `env`: any other store. */
  store?: Store | undefined;
}

const optionsSchema = v.pipe(
  fields({
    ...limiterFields,
    ...storeFields,
    env: v.optional(v.unknown()),
    store: v.optional(storeSchema),
  }),
  refine((options) => {
    if (!options.env && !options.store) throw new FieldError("env", "is required, or give a store");
    return withLimits(options);
  }),
);

/**
 * A limiter for any Worker code. What an isolate knows of keys goes with the binding, so it is fine
 * to make one for each request.
 *
 * @example
 * const limiter = createLimiter({ env, namespace: "uploads", limit: 10, window: "1m" });
 * const { allowed, retryAfterMs } = await limiter.limit(userId);
 */
export function createLimiter(options: LimiterOptions): Limiter {
  const settings = parse(optionsSchema, options, "createLimiter");
  const { env } = settings;
  const recorder = recorderFromEnv(env, settings);
  const { store = storeFromEnv(env, settings, recorder) } = settings;
  if (settings.pools !== undefined && !settings.store && !poolsFromEnv(env, settings)) {
    throw new MissingBindingError("EdgeweirPool");
  }
  return limiterOn(store, settings, recorder);
}

const storeOptionsSchema = fields(v.omit(v.object(storeFields), ["onFailure", "stats"]).entries);

/**
 * The Durable Object store on a Worker's bindings, for `pipeline(...)` or to wrap in your own.
 *
 * @example const store = createDurableStore(env, { timeout: "500ms" });
 */
export function createDurableStore(
  env: object,
  options: Omit<StoreOptions, "onFailure" | "stats"> = {},
): Store {
  return storeFromEnv(env, parse(storeOptionsSchema, options, "createDurableStore"));
}
