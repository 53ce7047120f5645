import type { StoreSettings } from "../input/store-options.ts";
import { warn } from "../runtime/log.ts";
import { BINDINGS, findBinding } from "../store/durable/bindings.ts";
import type { Observer } from "../store/observer.ts";

// The middleware's way to the recorder, which does not import it: a Worker that has no use for
// statistics then does not carry their code. Exporting `EdgeweirStats` brings it in.

export type ObserverSource = (
  env: unknown,
  settings: Partial<StoreSettings>,
) => Observer | undefined;

let offered: ObserverSource | undefined;

export function offerRecorder(source: ObserverSource): void {
  offered = source;
}

export const offeredRecorder: ObserverSource = (env, settings) => {
  if (!offered && settings.stats && findBinding(env, BINDINGS.EdgeweirStats)) {
    warn("stats-off", 'this Worker must also export { EdgeweirStats } from "edgeweir"');
  }
  return offered?.(env, settings);
};
