import { SECOND } from "../core/bounds.ts";
import type { KeyState } from "../core/key/state.ts";
import { type Limit, opensAtFirstHit } from "../core/limits/limit.ts";

/** Stored beside the exact state: up to `amounts[i]` more may be charged to limit i before `until`. */
export interface Allowance {
  readonly until: number;
  readonly amounts: readonly number[];
}

const LIFE_MS = 5 * SECOND;

/** A crash loses the unspent allowance, so it is at most this part of the limit. */
const SHARE = 100;

/**
 * A key is hot after this many changes, each this soon after the last. A hot key's object stays awake
 * for its cooling timer, and a second awake costs as much as 1.6 rows, so slower keys write through.
 */
const HOT_AFTER_CHANGES = 3;
const HOT_GAP_MS = 500;

/** The next allowance is this many times what was charged under the last. */
const GROWTH = 4;
const LEAST_AMOUNT = 16;

/** What a crash takes from a calendar limit stays lost for the period, so it is only this much traffic. */
const CALENDAR_AHEAD_MS = 2 * SECOND;

/** The allowance to ask for, when `demand` was charged in the last `elapsedMs`. */
function wanted({ calendar }: Limit, demand: number, elapsedMs: number): number {
  if (calendar === undefined) return Math.max(LEAST_AMOUNT, demand * GROWTH);
  // A short burst counts as one second's traffic.
  return Math.floor((demand * CALENDAR_AHEAD_MS) / Math.max(elapsedMs, SECOND));
}

/** An allowance ends with a key's own window, so that storage knows when each window has opened. */
function endOf({ gauges, updatedAt }: KeyState, amounts: readonly number[]): number {
  const windows = gauges.filter(({ limit }, i) => amounts[i] && opensAtFirstHit(limit));
  return Math.min(updatedAt + LIFE_MS, ...windows.map(({ expiresAt }) => expiresAt - 1));
}

/** Charges a stored allowance in full, as late as it could have been spent. */
export function assumeSpent(state: KeyState, { until, amounts }: Allowance, now: number): void {
  const at = Math.max(state.updatedAt, Math.min(now, until));
  for (const [index, gauge] of state.gauges.entries()) {
    const amount = amounts[index] ?? 0;
    if (amount > 0) gauge.assume(amount, at);
  }
  state.updatedAt = at;
}

/** Decides which of a hot key's admissions storage already accounts for. */
export class WriteAhead {
  #allowance: Allowance | undefined;
  /** The state's `shape` and `updatedAt`, and each gauge's `charged`, at the last write. */
  #shape = -1;
  #updatedAt = 0;
  #charged: number[] = [];
  #changes = 0;
  #quickChanges = 0;
  #changedAt = 0;

  /** Whether the state's latest changes fit in the stored allowance. */
  covers(state: KeyState, now: number): boolean {
    this.#quickChanges = now - this.#changedAt <= HOT_GAP_MS ? this.#quickChanges + 1 : 0;
    this.#changedAt = now;
    this.#changes++;
    const allowance = this.#allowance;
    return (
      allowance !== undefined &&
      state.updatedAt <= allowance.until &&
      state.shape === this.#shape &&
      state.gauges.every(
        (gauge, i) => gauge.charged - (this.#charged[i] ?? 0) <= (allowance.amounts[i] ?? 0),
      )
    );
  }

  /** How long until the key has cooled, if it does not change again. */
  untilCool(now: number): number {
    return Math.min(HOT_GAP_MS, this.#changedAt + HOT_GAP_MS - now);
  }

  /** The allowance to store with the state that is about to be written, if the key is hot. */
  renew(state: KeyState): Allowance | undefined {
    const hot = this.#quickChanges >= HOT_AFTER_CHANGES && state.shape === this.#shape;
    let useful = hot;
    const amounts = state.gauges.map((gauge, i) => {
      const { charged, limit } = gauge;
      const demand = hot ? charged - (this.#charged[i] ?? 0) : 0;
      if (demand === 0) return 0;
      const share = Math.floor(Math.min(limit.limit, limit.capacity) / SHARE);
      const room = limit.capacity - gauge.used(limit, state.updatedAt);
      const amount = Math.min(
        share,
        room,
        wanted(limit, demand, state.updatedAt - this.#updatedAt),
      );
      // If one limit's share can't take one more change like the last ones, each is written anyway.
      useful &&= amount * this.#changes >= demand;
      return amount;
    });
    this.close(state);
    if (useful) this.#allowance = { until: endOf(state, amounts), amounts };
    return this.#allowance;
  }

  /** The exact state is about to be written, with no allowance. */
  close(state: KeyState): void {
    this.#allowance = undefined;
    this.#changes = 0;
    this.#shape = state.shape;
    this.#updatedAt = state.updatedAt;
    this.#charged = state.gauges.map((gauge) => gauge.charged);
  }
}
