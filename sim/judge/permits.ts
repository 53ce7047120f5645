// A cap on calls at once holds, and each permit returns.
import type { Case } from "./demands.ts";
import type { Finding, History } from "./history.ts";
import { driftOf, isInDoubt, LATE_MS, TRANSIT_MS } from "./timing.ts";

/** The requests that share one cap: a rule's `concurrent` on one key, or a bulkhead. */
export interface Cap {
  readonly name: string;
  /** The group of the object that holds the permits. */
  readonly group: string;
  /** A permit whose holder vanishes returns after this. */
  readonly ttlMs: number;
  /** Every request that may have taken a permit. */
  readonly requests: readonly Case[];
}

const callsOf = ({ exchange }: Case) => exchange.originCalls.filter(({ spare }) => !spare);

/** `mostFor` gives a request's cap, or nothing if it may have passed without a permit. */
export function checkAtOnce(
  history: History,
  { name, group, requests }: Cap,
  mostFor: (request: Case) => number | undefined,
): Finding[] {
  const holders = requests.filter(
    (request) =>
      mostFor(request) !== undefined &&
      callsOf(request).length > 0 &&
      !request.degraded &&
      !isInDoubt(history, group, request.exchange, request.endedBy),
  );
  for (const request of holders) {
    const { exchange } = request;
    const now = callsOf(request)[0]?.at ?? 0;
    const open = holders.filter((each) =>
      callsOf(each).some(({ at, endedAt = at }) => at <= now && now < endedAt),
    );
    if (open.length <= Math.max(0, ...open.map((each) => mostFor(each) ?? 0))) continue;
    const what = `${name} let ${open.length} calls reach the origin at once`;
    return [{ kind: "too many at once", what, exchange }];
  }
  return [];
}

/** A request that got no permit must have met at least `least` that may have been held. */
export function checkFull(history: History, cap: Cap, refused: Case, least: number): Finding[] {
  const { exchange, endedBy } = refused;
  const holders = cap.requests.filter((each) => {
    if (each.exchange.sentAt > endedBy) return false;
    const doubt = each.degraded || isInDoubt(history, cap.group, each.exchange, each.endedBy);
    const lastAt = Math.max(each.endedBy, ...callsOf(each).map(({ endedAt = 0 }) => endedAt));
    const returnedBy = lastAt + TRANSIT_MS + (doubt ? cap.ttlMs + LATE_MS + driftOf(history) : 0);
    return (each !== refused || doubt) && returnedBy >= exchange.sentAt;
  });
  const what = `${cap.name} was full, with ${holders.length} of ${least} permits in use`;
  return holders.length >= least ? [] : [{ kind: "lost permit", what, exchange }];
}
