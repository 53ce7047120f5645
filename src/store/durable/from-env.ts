import type { StoreSettings } from "../../input/store-options.ts";
import type { IndexBinding } from "../../key-index/shards.ts";
import type { Observer } from "../observer.ts";
import type { Store } from "../store.ts";
import { BINDINGS, findBinding, MissingBindingError } from "./bindings.ts";
import { DurableStore } from "./durable-store.ts";
import { type PoolBinding, Pools } from "./pools.ts";
import type { BucketBinding } from "./routes.ts";

export function indexFromEnv(
  env: unknown,
  settings: Partial<StoreSettings>,
): IndexBinding | undefined {
  if (settings.index === false) return undefined;
  return findBinding<IndexBinding>(env, BINDINGS.EdgeweirIndex, settings.jurisdiction);
}

/** `undefined` if `EDGEWEIR_POOL` is not bound. */
export function poolsFromEnv(env: unknown, settings: Partial<StoreSettings>): Pools | undefined {
  const { jurisdiction } = settings;
  const locationHint = settings.locationHint as DurableObjectLocationHint | undefined;
  const binding = findBinding<PoolBinding>(env, BINDINGS.EdgeweirPool, jurisdiction);
  return binding && new Pools(binding, { locationHint, confined: jurisdiction !== undefined });
}

export function bucketsFromEnv(env: unknown, settings: Partial<StoreSettings>): BucketBinding {
  const { binding: name = BINDINGS.EdgeweirBucket } = settings;
  const binding = findBinding<BucketBinding>(env, name, settings.jurisdiction);
  if (binding === undefined) throw new MissingBindingError("EdgeweirBucket", name);
  return binding;
}

/** The store on a Worker's bindings. It is cheap enough to make for each request. */
export function storeFromEnv(
  env: unknown,
  settings: Partial<StoreSettings> = {},
  observer?: Observer,
): Store {
  const { binding, timeout: timeoutMs } = settings;
  const locationHint = settings.locationHint as DurableObjectLocationHint | undefined;
  return new DurableStore(bucketsFromEnv(env, settings), {
    timeoutMs,
    binding,
    observer,
    locationHint,
    index: indexFromEnv(env, settings),
    pools: poolsFromEnv(env, settings),
  });
}
