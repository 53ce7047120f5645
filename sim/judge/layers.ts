// An origin's bulkhead and breaker, as docs/layers.md gives them.
import type { Layer } from "../scenario/scenario.ts";
import type { Case } from "./demands.ts";
import type { Finding, History } from "./history.ts";
import { checkAtOnce, checkFull } from "./permits.ts";
import { driftOf, isInDoubt, NEVER, TRUST_MS } from "./timing.ts";

const GROUP = "origins";

interface Bulkhead {
  readonly maxConcurrent?: number;
  readonly ttl?: number;
  readonly adaptive?: string | { readonly max?: number };
}

interface Breaker {
  readonly consecutiveFailures?: number;
  readonly errorRate?: number;
  readonly averageLatency?: number;
  readonly classify?: unknown;
}

function checkBulkhead(
  history: History,
  requests: readonly Case[],
  layers: readonly Layer[],
): Finding[] {
  const at = layers.findIndex(({ type }) => type === "bulkhead");
  if (at < 0) return [];
  const { maxConcurrent = 10, ttl = 30_000, adaptive } = layers[at] as Bulkhead;
  const most = Math.max(maxConcurrent, (typeof adaptive === "object" && adaptive.max) || 0);
  // Inside a hedge or a retry, each attempt takes a permit of its own.
  const repeats = layers.slice(0, at).some(({ type }) => type === "hedge" || type === "retry");
  const cap = { name: "the bulkhead", group: GROUP, ttlMs: ttl, requests };
  const refused = requests.filter((each) => each.rejectedBy === "bulkhead" && !each.degraded);
  return [
    ...checkAtOnce(history, cap, () => most),
    ...refused.flatMap((each) =>
      repeats ? [] : checkFull(history, cap, each, adaptive ? 1 : maxConcurrent),
    ),
  ];
}

/** A breaker opens only after a failure, and then stops every isolate within a second. */
function checkBreaker(
  history: History,
  requests: readonly Case[],
  layers: readonly Layer[],
): Finding[] {
  const breaker = layers.find(({ type }) => type === "breaker") as Breaker | undefined;
  const refused = requests.filter((each) => each.rejectedBy === "breaker" && !each.degraded);
  const [first] = refused.toSorted((a, b) => a.endedBy - b.endedBy);
  if (breaker === undefined || first === undefined) return [];
  const mayFail = layers.some(({ type }) => type === "chaos" || type === "timeout");
  const failed = ({ sent: { status = 200 }, exchange }: Case): boolean =>
    exchange.sentAt <= first.endedBy && (status > 400 || mayFail || "averageLatency" in breaker);
  if (!requests.some(failed)) {
    return [{ kind: "breaker", what: "it opened with no failure", exchange: first.exchange }];
  }
  const driftMs = driftOf(history);
  for (const { exchange, endedBy } of refused) {
    // `Retry-After` is rounded up, and is missing while the breaker waits to be reset.
    const toldMs = 1000 * Number(exchange.response?.headers.get("retry-after") ?? NEVER) - 1000;
    const [from, to] = [endedBy + TRUST_MS + driftMs, exchange.sentAt + toldMs - driftMs];
    const passed = requests.find(
      (each) =>
        each.exchange.sentAt > from &&
        each.exchange.originCalls.some(({ at, spare }) => !spare && at < to) &&
        !isInDoubt(history, GROUP, each.exchange, each.endedBy),
    );
    if (passed)
      return [
        { kind: "breaker", what: "a call passed it while it was open", exchange: passed.exchange },
      ];
  }
  return [];
}

export function checkLayers(history: History, cases: readonly Case[]): Finding[] {
  const { layers = [] } = history.scenario.config.origins[0];
  const requests = cases.filter(({ kind }) => kind !== "refused" && kind !== "rejected");
  return [...checkBulkhead(history, requests, layers), ...checkBreaker(history, requests, layers)];
}
