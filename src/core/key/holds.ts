import type { Decision } from "../limits/decision.ts";
import { Gauge } from "../limits/gauge.ts";
import type { Limit } from "../limits/limit.ts";
import type { Check, Command, HoldTerms, Result } from "./commands.ts";
import type { Hold, KeyState } from "./state.ts";

// A hold marks a charge that its caller may still give back. The charge counts like any other, but a
// refusal that would not have happened without it starts no ban. A hold ends with `confirm` or
// `refund`. If neither comes, it expires and the charge stands.

/**
 * A charge is held only if it leaves room for fewer than this many more like it. That bounds the
 * stored state, and spares a key that is far from its limit the call to `confirm`.
 */
const MOST_HOLDS = 64;

/** Holds the charge that was just made. Gives the hold's id, unless none is needed. */
export function takeHold(
  state: KeyState,
  { undecidedMs, ttlMs }: HoldTerms,
  cost: number,
  { at, remaining }: Decision,
  now: number,
): number | undefined {
  if (remaining >= MOST_HOLDS * cost) return undefined;
  // Counting from the clock keeps an expired hold's id from being given out again.
  const id = Math.max(now, (state.holds.at(-1)?.id ?? 0) + 1);
  const hold = { id, at, cost, undecidedUntil: now + undecidedMs, expiresAt: at + ttlMs };
  state.holds = [...state.holds.filter((each) => each.expiresAt > now).slice(1 - MOST_HOLDS), hold];
  return id;
}

/** Returns whether the key had this hold. */
export function endHold(state: KeyState, id: number | undefined): boolean {
  if (id === undefined || !state.holds.some((hold) => hold.id === id)) return false;
  state.holds = state.holds.filter((hold) => hold.id !== id);
  return true;
}

export function confirm(state: KeyState, command: Command<"confirm">): Result<"confirm"> {
  const found = state.holds.find((hold) => hold.id === command.hold);
  if (found === undefined) return { held: false };
  if (command.keep) {
    state.holds = state.holds.map((hold) =>
      hold === found ? { ...hold, undecidedUntil: 0 } : hold,
    );
  } else {
    endHold(state, found.id);
  }
  // A crash may lose this change. The hold then lasts until it expires, which admits nobody.
  state.admitted();
  return { held: true };
}

/** Whether a refused check would fit within `waitMs` if these holds' charges were given back. */
export function fitsWithout(
  state: KeyState,
  holds: readonly Hold[],
  { limits, cost }: Check,
  waitMs: number,
  now: number,
): boolean {
  const fits = (limit: Limit): boolean => {
    const gauge = state.gauge(limit);
    if (gauge === undefined) return true;
    const copy = new Gauge(gauge.limit, gauge.save());
    for (const hold of holds.toReversed()) copy.refund(hold.cost, hold.at, now);
    return copy.waitFor(cost, limit, now) <= waitMs;
  };
  return limits.every(fits);
}
