import type { StoreSettings } from "../input/store-options.ts";
import type { Notifier } from "../pipeline/notifier.ts";
import { perObject } from "../runtime/per-object.ts";
import { recorderFromEnv } from "../stats/isolate/recorder.ts";
import { storeFromEnv } from "../store/durable/from-env.ts";
import { withFallback } from "../store/fallback.ts";
import type { Observer } from "../store/observer.ts";
import type { Store } from "../store/store.ts";
import { RecentAnswers } from "./recent-answers.ts";
import type { Rule } from "./rule.ts";

/** Where rules keep their buckets, and who is told what they decide. */
export interface Backend {
  storeOf(rule: Rule): Store;
  readonly observer: Observer | undefined;
  /** Saves calls under a flood. A backend whose calls are free needs none. */
  readonly recent?: RecentAnswers;
}

export interface GatewayBackend extends Backend {
  /** For origins' breakers and bulkheads. */
  readonly store: Store;
}

const NO_ENV = {};

/**
 * Gives the stores for a Worker's bindings, with `onFailure` behind them. `custom` takes the place
 * of the store on the bindings.
 */
export function backendsFor(
  settings: StoreSettings & { readonly notifier?: Notifier | undefined },
  custom?: Store,
): (env: unknown) => GatewayBackend {
  const backendOf = perObject((env: object): GatewayBackend => {
    const recorder = recorderFromEnv(env, settings);
    const open = (index: boolean): Store =>
      withFallback(
        custom ?? storeFromEnv(env, { ...settings, index }, recorder),
        settings.onFailure,
      );
    const store = open(settings.index);
    const unlisted = open(false);
    return {
      store,
      storeOf: (rule) => (rule.index ? store : unlisted),
      observer: settings.notifier?.observer(recorder) ?? recorder,
      recent: new RecentAnswers(),
    };
  });
  return (env) => backendOf(env ?? NO_ENV);
}
