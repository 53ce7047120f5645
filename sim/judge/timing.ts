// The delays that docs/guarantees.md allows, and the faults that excuse more.
import type { Exchange } from "../world/visit.ts";
import type { History } from "./history.ts";

export const NEVER = Number.POSITIVE_INFINITY;

/** A call that nobody waits for has run after this long: a call ahead of it, and the longest trip. */
export const TRANSIT_MS = 800;

/** An isolate repeats a refusal, spends a lease, or keeps a report back for this long. */
export const TRUST_MS = 1000;

/** A live change holds everywhere after this long. */
export const LIVE_MS = 10_000;

/** A call that was delayed on purpose has run after this long. */
export const LATE_MS = 4000;

/** An isolate logs one kind of failure at most this often. */
const LOG_EVERY_MS = 10_000;

export const timeoutOf = ({ scenario }: History): number => scenario.config.timeout ?? 1000;

/** The most by which two clocks differ, or one differs from the world's. */
export function driftOf({ scenario }: History): number {
  let driftMs = 2 * (scenario.mostSkewMs ?? 0) + 2;
  for (const step of scenario.steps) {
    if (step.do.startsWith("step-") && "byMs" in step) driftMs += Math.abs(step.byMs);
  }
  return driftMs;
}

/** Whether a call to one of the group's objects was made to fail in this time. */
export function wasTroubled(history: History, group: string, from: number, to: number): boolean {
  return history.mishaps.some(
    (each) =>
      each.group === group && each.kind !== "eviction" && each.from <= to && each.to >= from,
  );
}

/** Whether the request's isolate may have had this failure between `since` and `to`. */
export function hasLogged(
  history: History,
  event: string,
  of: Exchange,
  to: number,
  since = of.sentAt,
): boolean {
  const from = since - LOG_EVERY_MS - driftOf(history);
  return history.logs.some(
    ({ at, isolate, fields }) =>
      isolate === of.isolate.id && fields.event === event && at >= from && at <= to,
  );
}

/** Whether one of the request's calls to the group may have been lost, or run with no answer. */
export function isInDoubt(history: History, group: string, of: Exchange, endedBy: number): boolean {
  const to = endedBy + TRUST_MS + TRANSIT_MS;
  return (
    (of.isolate.diedAt ?? NEVER) <= to ||
    wasTroubled(history, group, of.sentAt - TRUST_MS, to) ||
    hasLogged(history, "degraded", of, to + timeoutOf(history)) ||
    hasLogged(history, "eventual-report-failed", of, to + timeoutOf(history))
  );
}
