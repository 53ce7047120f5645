// When clock windows and calendar periods end, as docs/algorithms.md and docs/quotas.md give it.
import { EPOCH, type Limit } from "../scenario/scenario.ts";

const MINUTE = 60_000;
const DAY = 86_400_000;

/** How far the zone's clocks are ahead of UTC. Scenarios use zones that are whole hours ahead. */
function offsetOf(timeZone: string, time: number): number {
  const text = new Date(time).toLocaleString("en", { timeZone, timeZoneName: "shortOffset" });
  return Number(/GMT\+(\d+)/.exec(text)?.[1] ?? 0) * 60 * MINUTE;
}

/** The default anchor is a Monday and a 1 January. */
function startsPeriod({ period, anchor = "2024-01-01" }: Limit, date: Date): boolean {
  const first = new Date(anchor);
  if (period === "day") return true;
  if (period === "week") return date.getUTCDay() === first.getUTCDay();
  if (period === "year" && date.getUTCMonth() !== first.getUTCMonth()) return false;
  const lastOfMonth = new Date(date.getTime() + DAY).getUTCDate() === 1;
  const day = date.getUTCDate();
  return day === first.getUTCDate() || (lastOfMonth && day < first.getUTCDate());
}

function periodEnd(limit: Limit, time: number): number {
  const { timeZone = "UTC" } = limit;
  let midnight = Math.floor((time + offsetOf(timeZone, time)) / DAY) * DAY + DAY;
  while (!startsPeriod(limit, new Date(midnight))) midnight += DAY;
  return midnight - offsetOf(timeZone, midnight);
}

const known = new Map<string, number>();

/** When the period or the clock window that holds `at` ends. Both are in the world's time. */
export function endOf(limit: Limit, at: number): number {
  const { period, timeZone, anchor, window = 0 } = limit;
  const time = EPOCH + at;
  if (period === undefined) return time - (time % window) + window - EPOCH;
  const key = `${period} ${timeZone} ${anchor} ${Math.floor(time / MINUTE)}`;
  if (!known.has(key)) known.set(key, periodEnd(limit, time));
  return (known.get(key) as number) - EPOCH;
}
