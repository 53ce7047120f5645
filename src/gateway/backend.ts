import type { StoreSettings } from "../input/store-options.ts";
import { perObject } from "../runtime/per-object.ts";
import type { ObserverSource } from "../stats/offer.ts";
import { storeFromEnv } from "../store/durable/from-env.ts";
import { type MakeStore, withFallback } from "../store/fallback.ts";
import type { Store } from "../store/store.ts";
import type { Backend } from "./admission.ts";

export interface GatewayBackend extends Backend {
  /** For origins' breakers and bulkheads. */
  readonly store: Store;
}

export interface BackendParts {
  readonly makeStore: MakeStore;
  readonly observerOf: ObserverSource;
  /** In place of the store on the Worker's bindings. */
  readonly custom?: Store | undefined;
}

const NO_ENV = {};

/** Gives the stores for a Worker's bindings, with `onFailure` behind them. */
export function backendsFor(
  settings: StoreSettings,
  { makeStore, observerOf, custom }: BackendParts,
): (env: unknown) => GatewayBackend {
  const backendOf = perObject((env: object): GatewayBackend => {
    const open = (index: boolean): Store =>
      withFallback(
        custom ?? storeFromEnv(env, { ...settings, index }),
        settings.onFailure,
        makeStore,
      );
    const store = open(settings.index);
    const unlisted = open(false);
    return {
      store,
      storeOf: (rule) => (rule.index ? store : unlisted),
      observer: observerOf(env, settings),
    };
  });
  return (env) => backendOf(env ?? NO_ENV);
}
