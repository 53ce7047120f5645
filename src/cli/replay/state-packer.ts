import { loadState, saveState } from "../../core/key/saved-state.ts";
import type { Hold, KeyState } from "../../core/key/state.ts";
import type { SavedGauge } from "../../core/limits/gauge.ts";
import type { Limit } from "../../core/limits/limit.ts";

// A packed key is: when it last changed, its life from then, its ban (below 0 for a shadow rule's), and
// how many holds it has; each hold; then each gauge. Rules leave nothing else.
const HEADER = 4;
const HOLD_WIDTH = 5;
/** Stands in place of a limit's number, before a queue's turns. */
const QUEUE = -1;

const { format } = saveState(loadState());
const FEW_LIMITS = 16;

export function expiryOf([updatedAt = 0, life = 0]: readonly number[]): number {
  return updatedAt + life;
}

/** Turns a key's state into a short list of integers, and back. */
export class StatePacker {
  readonly #limits: Limit[] = [];
  readonly #numbers = new Map<string, number>();

  pack(state: KeyState): number[] {
    const { blockedUntil, shadowBanUntil = 0, updatedAt, limits, holds = [] } = saveState(state);
    const ban = blockedUntil ?? 0 - shadowBanUntil;
    const packed = [updatedAt, state.expiresAt - updatedAt, ban, holds.length];
    for (const { id, at, cost, undecidedUntil, expiresAt } of holds) {
      packed.push(id, at, cost, undecidedUntil, expiresAt);
    }
    // A gauge is its limit's number and its cells. Its queue follows it, as the same after the turns.
    for (const { limit, cells, queue } of limits) {
      packed.push(this.#numberOf(limit), cells.length, ...cells);
      if (queue === undefined) continue;
      packed.push(QUEUE, queue.turns.length, ...queue.turns);
      packed.push(this.#numberOf(queue.limit), queue.cells.length, ...queue.cells);
    }
    return packed;
  }

  unpack(packed: readonly number[]): KeyState {
    const limits: SavedGauge[] = [];
    const holds: Hold[] = [];
    const holdsEnd = HEADER + (packed[3] as number) * HOLD_WIDTH;
    for (let from = HEADER; from < holdsEnd; from += HOLD_WIDTH) {
      const [id = 0, at = 0, cost = 0, undecidedUntil = 0, expiresAt = 0] = packed.slice(from);
      holds.push({ id, at, cost, undecidedUntil, expiresAt });
    }
    let turns: number[] | undefined;
    for (let at = holdsEnd; at < packed.length; ) {
      const limit = this.#limits[packed[at] as number];
      const end = at + 2 + (packed[at + 1] as number);
      const cells = packed.slice(at + 2, end);
      if (limit && turns) (limits.at(-1) as SavedGauge).queue = { limit, cells, turns };
      else if (limit) limits.push({ limit, cells });
      turns = limit ? undefined : cells;
      at = end;
    }
    const [updatedAt = 0, , ban = 0] = packed;
    const bans = { blockedUntil: Math.max(0, ban), shadowBanUntil: Math.max(0, -ban) };
    return loadState({ format, createdAt: updatedAt, updatedAt, ...bans, limits, holds });
  }

  #numberOf(limit: Limit): number {
    // A rule's fixed limits are the same objects each time; a function's are only equal.
    const same = this.#limits.length <= FEW_LIMITS ? this.#limits.indexOf(limit) : -1;
    if (same >= 0) return same;
    const text = JSON.stringify(limit);
    if (!this.#numbers.has(text)) this.#numbers.set(text, this.#limits.push(limit) - 1);
    return this.#numbers.get(text) as number;
  }
}
