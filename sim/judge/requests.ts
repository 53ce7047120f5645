// What must hold of each request by itself, and of what is left at the end.
import { REGIONS, type Region, roundTripMs } from "../world/model.ts";
import type { Case } from "./demands.ts";
import type { Finding, History } from "./history.ts";
import { TRUST_MS, timeoutOf } from "./timing.ts";

/** A call may wait for one ahead of it. Both may go as far as any, and be a tenth slow. */
const stepMsFrom = (region: Region): number =>
  2.2 * Math.max(...REGIONS.map((other) => roundTripMs(region, other))) + 20;

/** The record, statistics and live changes are kept on purpose. */
const KEPT = ["EdgeweirAdmin", "EdgeweirStats", "EdgeweirKeys"];

function faultOf(history: History, request: Case): [Finding["kind"], string] | undefined {
  const { exchange, denied, keyless, degraded, demands, endedBy } = request;
  const { response, thrown, leftAt, originCalls, isolate, endedAt } = exchange;
  if (thrown !== undefined) return ["broken request", `the Worker threw ${thrown}`];
  if (endedAt === undefined) return ["broken request", "it was never answered"];
  if (response === undefined) {
    const excused = leftAt !== undefined || isolate.diedAt !== undefined;
    return excused ? undefined : ["broken request", "it got no response"];
  }
  const { status } = response;
  if (status === 500 || status === 404 || (status === 400 && !keyless)) {
    return ["broken request", `it got ${status} ${exchange.body}`];
  }
  if (!denied.has(status === 403)) return ["wrong list", `it got ${status}`];

  // A call that is shared may go on for the others.
  const { layers = [] } = history.scenario.config.origins[0];
  const shared = layers.some(({ type }) => type === "coalesce" || type === "cache");
  const lastAt = Math.max(...originCalls.map((call) => call.endedAt ?? 0));
  if (leftAt !== undefined && !shared && lastAt > leftAt + TRUST_MS) {
    return ["call runs on", `the origin worked ${Math.round(lastAt - leftAt)} ms for nobody`];
  }

  const steps = demands.length + demands.filter(({ rule }) => rule.concurrent || rule.wait).length;
  const calls = steps + layers.length + (history.scenario.config.live ? 1 : 0);
  // A contested refusal is asked about again for half of the timeout.
  const ample = calls * stepMsFrom(isolate.region) < timeoutOf(history) / (steps > 1 ? 2 : 1);
  const calm = history.mishaps.every(({ kind, from }) => kind === "eviction" || from > endedBy);
  return degraded && ample && calm ? ["needlessly degraded", "no call had failed"] : undefined;
}

export function checkRequest(history: History, request: Case): Finding[] {
  const fault = faultOf(history, request);
  return fault ? [{ kind: fault[0], what: fault[1], exchange: request.exchange }] : [];
}

/** All storage goes in the end, but for a breaker that waits to be reset. */
export function checkLeftovers({ objects, scenario }: History): Finding[] {
  const manual = scenario.config.origins[0].layers?.some(({ cooldown }) => cooldown === "manual");
  const kept = manual ? [...KEPT, "origins", "EdgeweirIndex"] : KEPT;
  return objects
    .filter(({ group, hasStorage }) => hasStorage && !kept.includes(group))
    .map(({ group, name }) => ({ kind: "storage left", what: `in ${name}, of ${group}` }));
}
