// Never too few: each refusal, delay, retry time and count must be explained by what may stand.
import type { Limit } from "../scenario/scenario.ts";
import { type Case, type Demand, mostWaitOf } from "./demands.ts";
import type { Finding, History } from "./history.ts";
import { type Bucket, describe, type Meeting } from "./ledger.ts";
import type { Refusal } from "./outcome.ts";
import { latestRoom, type Question } from "./room.ts";
import { driftOf, NEVER, TRANSIT_MS, TRUST_MS, timeoutOf, wasTroubled } from "./timing.ts";

/** A request's meeting with a bucket. */
export interface Encounter extends Meeting {
  readonly bucket: Bucket;
}

export const enforced = ({ demands }: Meeting): Demand[] =>
  demands.filter(({ rule }) => !rule.shadow);

/** The latest instant at which the request can have fitted, under one version of the rule. */
export function roomFor(
  history: History,
  { bucket, request, overrides }: Encounter,
  { limits, cost }: Demand,
  more: Partial<Question> = {},
): number {
  const asked = {
    from: request.exchange.sentAt,
    to: request.decidedBy,
    cost,
    of: request,
    ...more,
  };
  const inForce = limits.length === 0 ? [] : [...overrides].flatMap((each) => each ?? limits);
  return Math.max(...inForce.map((limit) => latestRoom(history, bucket, limit, asked)));
}

/** A refusal by a limit, and its retry time. */
export function checkLimited(
  history: History,
  encounters: readonly Encounter[],
  { name, decision }: Refusal,
): Finding[] {
  const [{ request, bucket }] = encounters as [Encounter];
  const { exchange } = request;
  const rooms = encounters.flatMap((encounter) =>
    enforced(encounter).map((demand) => ({
      at: roomFor(history, encounter, demand),
      waitMs: demand.rule.wait ?? 0,
    })),
  );
  // A rule that was only read, after another had refused, may be one that would have made it wait.
  if (!rooms.some(({ at, waitMs }) => at > exchange.sentAt + waitMs)) {
    return [{ kind: "too few", what: `${describe(bucket)} refused a request that fits`, exchange }];
  }
  const overridden = bucket.actions.some((action) => action.do === "override");
  const neededMs = Math.max(...rooms.map(({ at }) => at)) - exchange.sentAt + TRUST_MS;
  const toldMs = decision.retryAfterMs ?? NEVER;
  if (toldMs <= neededMs + driftOf(history) || decision.blockedUntil || overridden) return [];
  const what = `${name} said to wait ${toldMs} ms, and ${Math.round(neededMs)} would do`;
  return [{ kind: "wrong retry time", what, exchange }];
}

/** The rules take `timeout` at most, apart from the wait for a turn. */
export function checkDelay(history: History, request: Case, met: readonly Encounter[]): Finding[] {
  const { exchange, decidedBy, kind } = request;
  const layered = history.scenario.config.origins[0].layers !== undefined;
  if (kind === "lost" || (layered && kind !== "refused")) return [];
  // Each question may wait a moment past the deadline for a call ahead of it.
  const slackMs = timeoutOf(history) + driftOf(history) + 10;
  if (decidedBy <= exchange.sentAt + slackMs) return [];
  const queues = met.flatMap((encounter) =>
    enforced(encounter).flatMap((demand) => (demand.rule.wait ? [{ encounter, demand }] : [])),
  );
  const askedBy = queues.length > 1 ? {} : { to: exchange.sentAt + slackMs };
  const turns = queues.map(({ encounter, demand }) =>
    request.degraded ? NEVER : roomFor(history, encounter, demand, askedBy),
  );
  const turn = Math.min(Math.max(exchange.sentAt, ...turns), exchange.sentAt + mostWaitOf(request));
  if (decidedBy <= turn + slackMs) return [];
  const what = `a request was held for ${Math.round(decidedBy - exchange.sentAt)} ms`;
  return [{ kind: "needless wait", what, exchange }];
}

/** A client that waited as it was told passes, unless something has happened to the bucket since. */
export function checkRetry(
  history: History,
  { request, bucket, demands }: Encounter,
  first: Case,
): Finding[] {
  const { exchange, decidedBy } = request;
  const since = first.exchange.sentAt - TRUST_MS - TRANSIT_MS;
  const asked = (of: Case): string =>
    JSON.stringify(of.demands.filter(({ rule }) => rule.name === bucket.rule));
  const disturbed =
    first.degraded ||
    !demands.every(({ sure }) => sure) ||
    asked(first) !== asked(request) ||
    driftOf(history) > 100 ||
    wasTroubled(history, bucket.rule, since, decidedBy) ||
    history.logs.some(({ fields, at }) => fields.event === "degraded" && at <= decidedBy) ||
    history.mishaps.some((each) => each.group === bucket.rule && each.kind === "eviction") ||
    bucket.actions.some((each) => each.do !== "inspect" && each.exchange.sentAt <= decidedBy) ||
    bucket.charges.some(
      ({ of, from, to }) =>
        of !== request && of !== first && from <= decidedBy && to >= first.exchange.sentAt,
    ) ||
    bucket.meetings.some(
      (each) =>
        each.request !== request &&
        each.request !== first &&
        each.request.endedBy >= first.exchange.sentAt &&
        each.request.exchange.sentAt <= decidedBy,
    );
  if (disturbed) return [];
  const what = `${describe(bucket)} refused a client that had waited as it was told`;
  return [{ kind: "wrong retry time", what, exchange }];
}

/** Each refund arrives: what an admin sees as used is no more than what may stand. */
export function checkCounts(history: History, bucket: Bucket): Finding[] {
  return bucket.actions.flatMap(({ do: action, exchange }) => {
    const { sentAt: from, response, body } = exchange;
    if (action !== "inspect" || bucket.moves || response?.status !== 200 || !body) return [];
    const views: (Limit & { name: string; used: number })[] = JSON.parse(body).limits;
    return views.flatMap(({ name, algorithm, period, used }): Finding[] => {
      const [form] = bucket.forms.get(`${name} ${period ? "sliding-window" : algorithm}`) ?? [];
      if (used === 0 || form === undefined) return [];
      // With room for one less than is used, even a cost of 0 would not fit.
      const smaller = { ...form, burst: used };
      if (latestRoom(history, bucket, smaller, { from, to: response.at, cost: 1 }) > from)
        return [];
      const what = `${describe(bucket)} has used ${used} of "${name}", which is more than may stand`;
      return [{ kind: "lost refund", what, exchange }];
    });
  });
}
