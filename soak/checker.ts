// Holds a run's record to the guarantees. A request with an unknown outcome is read in whichever way
// favours the product, so every violation is a real one.
import {
  type Addition,
  BULKHEAD,
  type Check,
  GATEWAY_LIMIT,
  type Log,
  type Permit,
  type Visit,
} from "./record.ts";

/** Node and workerd read the same clock, but each rounds and caches it. */
const CLOCK_SLACK_MS = 25;
const LEASE_MS = 1000;

interface Hit {
  at: number;
  cost: number;
  resetMs: number;
}

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);

function* tokenBucketExcess(
  { limit, windowMs, capacity }: Check["limit"],
  hits: Hit[],
): Generator<Hit> {
  let level = 0;
  let time = 0;
  for (const hit of hits) {
    level = Math.max(0, level - (hit.at - time) * limit) + hit.cost * windowMs;
    time = hit.at;
    if (level > capacity * windowMs) yield hit;
  }
}

function* windowExcess(
  { algorithm, limit, windowMs }: Check["limit"],
  hits: Hit[],
): Generator<Hit> {
  for (const hit of hits) {
    const end = hit.at + (algorithm === "fixed-window" ? hit.resetMs : 1);
    const inside = hits.filter(({ at }) => at >= end - windowMs && at < end);
    if (sum(inside.map(({ cost }) => cost)) > limit) yield hit;
  }
}

function* checkLimit(key: string, checks: Check[]): Generator<string> {
  const hits: Hit[] = [];
  for (const { decision, cost, refunded, leased, sentAt, endedAt } of checks) {
    if (!decision?.allowed) continue;
    const { at, resetMs } = decision;
    if (at < sentAt - CLOCK_SLACK_MS - (leased ? LEASE_MS : 0) || at > endedAt + CLOCK_SLACK_MS) {
      yield `wrong time: ${key} was admitted for ${at}, by a request of ${sentAt} to ${endedAt}`;
    }
    // A leased decision's `resetMs` runs from when it was spent, which only the isolate knows.
    if (!refunded) hits.push({ at, cost, resetMs: leased ? 0 : resetMs });
  }
  hits.sort((a, b) => a.at - b.at);
  const [{ limit, leased }] = checks as [Check];
  if (leased && limit.algorithm === "fixed-window")
    return yield* checkLeasedWindows(key, limit, hits);
  const excess = limit.algorithm === "token-bucket" ? tokenBucketExcess : windowExcess;
  for (const { at } of excess(limit, hits)) yield `too many: ${key} at ${at}`;
}

/** On the clock the windows are known. Otherwise any span of one window touches at most two. */
function* checkLeasedWindows(key: string, limit: Check["limit"], hits: Hit[]): Generator<string> {
  const excess =
    limit.align === "clock"
      ? windowExcess(
          limit,
          hits.map((hit) => ({ ...hit, resetMs: limit.windowMs - (hit.at % limit.windowMs) })),
        )
      : windowExcess({ ...limit, algorithm: "sliding-window", limit: limit.limit * 2 }, hits);
  for (const { at } of excess) yield `too many: ${key} at ${at}`;
}

function* checkGateway(visits: Visit[]): Generator<string> {
  const admitted = visits.filter((visit) => visit.admitted);
  for (const { sentAt: start } of admitted) {
    const end = start + GATEWAY_LIMIT.windowMs - CLOCK_SLACK_MS;
    const inside = admitted.filter(({ sentAt, endedAt }) => sentAt >= start && endedAt < end);
    if (inside.length > GATEWAY_LIMIT.limit) yield `too many: the gateway from ${start}`;
  }
}

/** An addition's value includes all that was acknowledged before it, and nothing not yet sent. */
function* checkCounter(key: string, additions: Addition[]): Generator<string> {
  const acknowledged = additions.filter(({ value }) => value !== undefined);
  for (const { value = 0, amount, sentAt, endedAt } of acknowledged) {
    let least = amount;
    let most = 0;
    for (const other of additions) {
      if (other.value !== undefined && other.endedAt < sentAt) least += other.amount;
      if (other.sentAt <= endedAt) most += other.amount;
    }
    if (value < least) yield `lost change: ${key} was ${value}, after ${least} was acknowledged`;
    if (value > most) yield `doubled change: ${key} was ${value}, when only ${most} had been sent`;
  }
}

function surelyHeldUntil({ sentAt, release }: Permit): number {
  return Math.min(
    sentAt + BULKHEAD.ttl - CLOCK_SLACK_MS,
    release?.sentAt ?? Number.POSITIVE_INFINITY,
  );
}

function perhapsHeldUntil({ grant, endedAt, release }: Permit): number {
  if (grant?.allowed === false) return 0;
  if (release?.outcome === "answered") return release.endedAt;
  // A call that timed out can still reach the object, at the latest when an injected delay ends.
  return endedAt + BULKHEAD.ttl + (grant ? CLOCK_SLACK_MS : 2500);
}

function* checkBulkhead(key: string, permits: Permit[]): Generator<string> {
  const granted = permits.filter(({ grant }) => grant?.allowed);
  for (const { grant, sentAt, endedAt } of permits) {
    const holders = granted.filter(
      (other) => other.endedAt <= endedAt && surelyHeldUntil(other) > endedAt,
    );
    if (holders.length > BULKHEAD.maxConcurrent)
      yield `too many: ${key} had ${holders.length} holders at ${endedAt}`;
    const possible = permits.filter(
      (other) => other.sentAt <= endedAt && perhapsHeldUntil(other) >= sentAt,
    );
    if (grant && grant.active > possible.length) yield `leaked permit: ${key} at ${endedAt}`;
  }
}

function* byKey<Item extends { key: string }>(
  items: Item[],
  check: (key: string, items: Item[]) => Generator<string>,
): Generator<string> {
  for (const [key, group] of Map.groupBy(items, (item) => item.key)) yield* check(key, group);
}

/** A run in which a guarantee was never put to the test does not pass. */
function* checkCoverage(log: Log): Generator<string> {
  const seen = {
    "an admission": log.checks.some(({ decision }) => decision?.allowed),
    "a refusal": log.checks.some(({ decision }) => decision?.allowed === false),
    "a wait": log.checks.some(({ decision }) => decision?.waitedMs),
    "a gateway admission": log.visits.some(({ admitted }) => admitted),
    "a counter change": log.additions.some(({ value }) => value),
    "a permit": log.permits.some(({ grant }) => grant?.allowed),
    "a failed call": log.attempts.some(({ outcome }) => outcome === "unknown"),
  };
  for (const [what, happened] of Object.entries(seen))
    if (!happened) yield `untested: the run never saw ${what}`;
}

/** Each violation is a line that starts with its kind. */
export function violationsIn(log: Log): string[] {
  const bad = log.attempts.filter(
    ({ outcome }) => outcome === "hung" || outcome === "wrong-status",
  );
  return [
    ...byKey(log.checks, checkLimit),
    ...checkGateway(log.visits),
    ...byKey(log.additions, checkCounter),
    ...byKey(log.permits, checkBulkhead),
    ...bad.map(({ outcome, sentAt }) => `${outcome}: a request sent at ${sentAt}`),
    ...log.leftovers.map((what) => `storage left: ${what}`),
    ...checkCoverage(log),
  ];
}
