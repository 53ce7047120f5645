import * as v from "valibot";
import { fields } from "../input/parse.ts";
import { name } from "../input/values.ts";
import { messageOf, warn } from "../runtime/log.ts";
import type { GatewayBackend } from "./backend.ts";
import { CLIENT_LEFT } from "./guard.ts";
import { type Match, type MatchOptions, matchSchema } from "./match.ts";
import { refusal, refuse } from "./refusal.ts";
import type { GuardSettings } from "./settings.ts";
import { type TargetOptions, targetSchema } from "./target.ts";
import type { Visit } from "./visit.ts";

/** Where admitted requests go. */
export interface OriginOptions {
  name?: string | undefined;
  /** By default every request. */
  match?: MatchOptions | undefined;
  target: TargetOptions;
}

export const originSchema = fields({
  name: v.optional(name),
  match: v.optional(matchSchema),
  target: targetSchema,
});

export type OriginSettings = v.InferOutput<typeof originSchema> & { readonly name: string };

export interface Origin {
  readonly match: Match | undefined;
  /** Never rejects: a failure becomes a response. */
  send(visit: Visit, backend: GatewayBackend): Promise<Response>;
}

export function createOrigin(
  { name, match, target }: OriginSettings,
  settings: GuardSettings,
): Origin {
  return {
    match,
    send: (visit) =>
      target(visit.request, visit.context).catch((error: unknown) => {
        if (visit.request.signal.aborted) return new Response(null, { status: CLIENT_LEFT });
        warn("origin-unreachable", error, { origin: name });
        const reason = refusal(502, "The origin could not be reached.", {
          cause: messageOf(error),
        });
        return refuse(reason, visit, settings.errors);
      }),
  };
}
