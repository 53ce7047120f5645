import type { Context } from "hono";
import { recorderFromEnv } from "../stats/recorder.ts";
import { createMemoryStore } from "../store/memory.ts";
import { askAll } from "./ask-all.ts";
import { backendsFor } from "./backend.ts";
import { Guard } from "./guard.ts";
import { matches } from "./match.ts";
import { createOrigin, type OriginSettings, type SharedOriginSettings } from "./origin.ts";
import { refusal, refuse } from "./refusal.ts";
import type { Rule } from "./rule.ts";
import { LiveVisit } from "./visit.ts";

export interface GatewaySettings extends SharedOriginSettings {
  readonly rules: readonly Rule[];
  readonly origins: readonly OriginSettings[];
}

/** The handler for gateway traffic: the deny list, the first origin that matches, the rules. */
export function createGateway(settings: GatewaySettings): (c: Context) => Promise<Response> {
  const guard = new Guard(settings.rules, settings, askAll);
  const origins = settings.origins.map((origin) => createOrigin(origin, settings));
  const backendOf = backendsFor(settings, {
    makeStore: createMemoryStore,
    observerOf: recorderFromEnv,
  });

  return async (c) => {
    const visit = new LiveVisit(c, settings.clientIp);
    const denial = guard.denial(visit);
    if (denial) return denial;
    // The runtime would send it on as a GET, which the rules on GET have not seen.
    if (visit.method !== "GET" && /websocket/i.test(visit.header("upgrade") ?? "")) {
      return refuse(refusal(400, "Upgrade: websocket goes with GET only."), visit, settings.errors);
    }
    for (const origin of origins) {
      if (origin.match && !(await matches(origin.match, visit, false))) continue;
      const backend = backendOf(c.env);
      return guard.run(visit, backend, () => origin.send(visit, backend));
    }
    return refuse(refusal(404, "No origin serves this request."), visit, settings.errors);
  };
}
