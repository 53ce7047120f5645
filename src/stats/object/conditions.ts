import { MINUTE } from "../../core/bounds.ts";
import { type ConditionSighting, MOST_CONDITIONS } from "../wire.ts";

/** Nothing reports that a condition has ended, so it shows for this long after it was last seen. */
const SHOWN_MS = 3 * MINUTE;

export const lately = (all: readonly ConditionSighting[], now: number): ConditionSighting[] =>
  all.filter(({ seenAt }) => seenAt > now - SHOWN_MS);

const isRelayed = ({ condition }: ConditionSighting): number => Number(condition === "relayed");

/** The latest sighting of each key's conditions. Degraded ones come first, and then the newest. */
export function mergeConditions(
  held: readonly ConditionSighting[],
  seen: readonly ConditionSighting[],
  now: number,
): ConditionSighting[] {
  const latest = new Map<string, ConditionSighting>();
  for (const sighting of lately([...held, ...seen], now)) {
    const name = `${sighting.condition}/${sighting.namespace}/${sighting.key}`;
    // The sender's clock may be ahead of this one.
    const seenAt = Math.min(sighting.seenAt, now);
    if (seenAt > (latest.get(name)?.seenAt ?? 0)) latest.set(name, { ...sighting, seenAt });
  }
  return [...latest.values()]
    .sort((a, b) => isRelayed(a) - isRelayed(b) || b.seenAt - a.seenAt)
    .slice(0, MOST_CONDITIONS);
}
