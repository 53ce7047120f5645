import type { StoreSettings } from "../input/store-options.ts";
import type { Observer } from "../store/observer.ts";

/** The isolate's statistics, if they are on and `EDGEWEIR_STATS` is bound. */
export function recorderFromEnv(
  _env: unknown,
  _settings: Partial<StoreSettings>,
): Observer | undefined {
  return undefined;
}
