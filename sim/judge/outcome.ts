// What became of a request, read from its response.
import type { Exchange } from "../world/visit.ts";

/** One rule's refusal, from a body in the style `"debug"`. */
export interface Refusal {
  readonly name: string;
  readonly key: string;
  readonly decision: {
    readonly reason: "limited" | "blocked" | "too-costly";
    readonly retryAfterMs: number | null;
    readonly blockedUntil?: number;
    readonly degraded?: true;
    readonly limits: readonly { readonly name: string }[];
  };
}

export interface Outcome {
  /**
   * `rejected` is before any rule is asked. `abandoned` is while it waited for its turn. A request
   * that is `lost` has died with its isolate.
   */
  readonly kind: "admitted" | "refused" | "rejected" | "abandoned" | "lost";
  /** The rules had decided by then. */
  readonly decidedBy: number;
  /** It had ended by then, in the isolate too. */
  readonly endedBy: number;
  readonly degraded: boolean;
  /** Empty if the client left before it could read them. */
  readonly refusals: readonly Refusal[];
  /** The layer that turned it away. */
  readonly rejectedBy: "breaker" | "bulkhead" | undefined;
}

const CLIENT_LEFT = 499;

function kindOf({ response, originCalls, body }: Exchange, refused: boolean): Outcome["kind"] {
  if (originCalls.length > 0) return "admitted";
  if (response === undefined) return "lost";
  const { status, headers } = response;
  if (status === 429 || refused) return "refused";
  if (status === 400 || status === 403) return "rejected";
  // A 503 that nobody read may be a layer's, or that of `onFailure: "deny"`.
  if (status === 503 && body === undefined) return "lost";
  const limited = headers.has("ratelimit") || headers.has("x-ratelimit-limit");
  return status === CLIENT_LEFT && !limited ? "abandoned" : "admitted";
}

export function outcomeOf(exchange: Exchange): Outcome {
  const { response, originCalls, body, isolate, sentAt, endedAt = sentAt } = exchange;
  const isProblem = body && response?.headers.get("content-type")?.includes("problem");
  const { rules = [], detail = "" } = isProblem ? JSON.parse(body) : {};
  const answeredBy = response?.at ?? isolate.diedAt ?? endedAt;
  return {
    kind: kindOf(exchange, rules.length > 0),
    decidedBy: originCalls[0]?.at ?? answeredBy,
    endedBy: Math.max(answeredBy, endedAt),
    degraded: response?.headers.has("edgeweir-degraded") ?? false,
    refusals: rules,
    rejectedBy: /breaker|bulkhead/.exec(response?.status === 503 ? detail : "")?.[0] as "breaker",
  };
}
