// A ban comes from the key's own real requests under an enforced rule. Bans and blocks hold.
import type { Finding, History } from "./history.ts";
import { type Bucket, describe, type Meeting, settingsOn } from "./ledger.ts";
import { mayHold, type Setting } from "./settings.ts";
import { driftOf, isInDoubt, LATE_MS, TRUST_MS } from "./timing.ts";
import { type Encounter, enforced, roomFor } from "./too-few.ts";

/** The ban that the request has started, or may have started unseen. */
function bansBy(history: History, bucket: Bucket, meeting: Meeting): Setting<true>[] {
  const { exchange, refusals, kind, decidedBy, degraded, endedBy } = meeting.request;
  const seen = refusals.some(
    ({ name, key, decision }) =>
      name === bucket.rule && key === bucket.key && decision.blockedUntil && !decision.degraded,
  );
  const unread = kind === "lost" || (kind === "refused" && refusals.length === 0);
  return enforced(meeting).flatMap(({ rule, sure }) => {
    if (rule.block === undefined) return [];
    const unseen = unread || degraded || isInDoubt(history, bucket.rule, exchange, endedBy);
    if (!seen && !unseen) return [];
    const [from, to] = [exchange.sentAt, decidedBy + (seen ? 0 : LATE_MS)];
    return [{ value: true, from, to, sure: seen && sure, forMs: rule.block }];
  });
}

/** Every ban, block and unblock of the bucket. */
export function blocksOf(history: History, bucket: Bucket): Setting<true>[] {
  return [
    ...settingsOn<true>(bucket, "unblock", (action) => action.do === "block" || undefined),
    ...bucket.meetings.flatMap((meeting) => bansBy(history, bucket, meeting)),
  ];
}

/** Whether the key may have been blocked while the request was decided, and whether it may not. */
export function blockedFor(
  history: History,
  blocks: readonly Setting<true>[],
  { request }: Meeting,
): Set<true | undefined> {
  const span = { from: request.exchange.sentAt - TRUST_MS, to: request.decidedBy };
  return mayHold(blocks, { ...span, lagMs: 0, driftMs: driftOf(history) });
}

/** A refusal that has started a ban. */
export function checkBan(history: History, encounters: readonly Encounter[]): Finding[] {
  const [{ request, bucket }] = encounters as [Encounter];
  const { exchange } = request;
  const earned = encounters.some((encounter) =>
    enforced(encounter).some((demand) => {
      const { block, wait = 0 } = demand.rule;
      return (
        block && roomFor(history, encounter, demand, { forBan: true }) > exchange.sentAt + wait
      );
    }),
  );
  const what = `${describe(bucket)} was banned, though its own requests fit`;
  return earned ? [] : [{ kind: "wrongful ban", what, exchange }];
}

/** An eventual key learns of a block only at its next report. */
export function checkBlocksHold(
  history: History,
  bucket: Bucket,
  blocks: readonly Setting<true>[],
): Finding[] {
  if (!blocks.some(({ sure }) => sure)) return [];
  const passed = bucket.meetings.find((meeting) => {
    const { request, demands } = meeting;
    const exact = demands.every(
      ({ rule, sure }) => sure && !rule.shadow && rule.consistency !== "eventual",
    );
    const admitted = request.kind === "admitted" && request.exchange.response && !request.degraded;
    return exact && admitted && !blockedFor(history, blocks, meeting).has(undefined);
  });
  const what = `${describe(bucket)} admitted a request while it was blocked`;
  return passed ? [{ kind: "ignored block", what, exchange: passed.request.exchange }] : [];
}
