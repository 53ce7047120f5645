// Holds a run's record to the guarantees. A request with an unknown outcome is read in whichever way
// favours the product, so every violation is a real one.
import { checkCounter } from "./checks/counters.ts";
import { checkDenials, checkGateway, checkInFlight, dueDenials } from "./checks/gateway.ts";
import { checkLimit, checkQuotas, crashCosts } from "./checks/limits.ts";
import { checkBulkhead } from "./checks/permits.ts";
import { SPARE_KEY } from "./plan.ts";
import type { Log } from "./record.ts";

/** The most that crashes took from a pooled key at any one time. */
export function dearestCrash({ checks }: Log): number {
  const costs = crashCosts(checks.filter(({ of }) => of === SPARE_KEY));
  return costs.reduce((most, cost) => Math.max(most, cost), 0);
}

/** A run in which a guarantee was never put to the test does not pass. */
function* checkCoverage(log: Log): Generator<string> {
  const refusals = log.checks.filter(({ decision }) => decision?.allowed === false);
  const seen = {
    "an admission": log.checks.some(({ decision }) => decision?.allowed),
    "a refusal": refusals.length > 0,
    "a pool's refusal": refusals.some(({ of }) => of.namespace === "reserved"),
    "an eventual refusal": refusals.some(({ of }) => of.consistency === "eventual"),
    "a wait": log.checks.some(({ decision }) => decision?.waitedMs),
    "a gateway admission": log.visits.some(({ admitted }) => admitted),
    "a calendar admission": log.quotaHits.length > 0,
    "a request under a cap": log.stays.length > 0,
    "a live denial": dueDenials(log.deniedVisits).length > 0,
    "a counter change": log.additions.some(({ value }) => value),
    "a permit": log.permits.some(({ grant }) => grant?.allowed),
    "a call through a relay": log.relayed.length > 0,
    "calls that a relay joined": log.relayed.some((calls) => calls > 1),
    "a newcomer's admission": log.checks.some(
      ({ newcomer, decision }) => newcomer && decision?.allowed,
    ),
    "a newcomer's refusal": refusals.some(({ newcomer }) => newcomer),
    "a newcomer's counter change": log.additions.some(({ newcomer, value }) => newcomer && value),
    "a failed call": log.attempts.some(({ outcome }) => outcome === "unknown"),
  };
  for (const [what, happened] of Object.entries(seen))
    if (!happened) yield `untested: the run never saw ${what}`;
}

function* check(log: Log): Generator<string> {
  const keyOf = ({ key }: { key: string }): string => key;
  for (const [of, checks] of Map.groupBy(log.checks, ({ of }) => of))
    yield* checkLimit(of, checks, log.kills);
  yield* checkQuotas(log.quotaHits);
  yield* checkGateway(log.visits);
  yield* checkDenials(log.deniedVisits);
  for (const group of Map.groupBy(log.stays, ({ ip }) => ip)) yield* checkInFlight(...group);
  for (const group of Map.groupBy(log.additions, keyOf)) yield* checkCounter(...group);
  for (const group of Map.groupBy(log.permits, keyOf)) yield* checkBulkhead(...group);
  const cost = dearestCrash(log);
  if (cost > SPARE_KEY.limit.limit / 10) yield `dear crash: a pooled key lost ${cost}`;
  if (log.lostToIdleness !== 0) yield `dear idleness: a pooled key lost ${log.lostToIdleness}`;
  for (const { outcome, sentAt } of log.attempts) {
    const bad = outcome === "hung" || outcome === "wrong-status";
    if (bad) yield `${outcome}: a request sent at ${sentAt}`;
  }
  for (const what of log.leftovers) yield `storage left: ${what}`;
  yield* checkCoverage(log);
}

/** Each violation is a line that starts with its kind. */
export function violationsIn(log: Log): string[] {
  return [...check(log)];
}
