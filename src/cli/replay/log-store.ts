import type { Address } from "../../core/address.ts";
import type { Command, Op, Result } from "../../core/key/commands.ts";
import { execute } from "../../core/key/execute.ts";
import { loadState, type SavedState, saveState } from "../../core/key/saved-state.ts";
import type { KeyState } from "../../core/key/state.ts";
import type { Limit } from "../../core/limits/limit.ts";
import type { Store } from "../../store/store.ts";
import { PackedMap } from "./packed-map.ts";

/** Live state is quick but takes a kilobyte a key, so only so many keys keep theirs. */
const MOST_HOT = 4000;
const LEAST_SWEPT = 50_000;

/**
 * One rule's keys, on the log's clock. It is exact however many there are: a key that is not hot is
 * packed, and only one that has expired is dropped.
 */
export class LogStore implements Store {
  readonly #clock: { readonly now: number };
  readonly #hot = new Map<string, KeyState>();
  /** When a key last changed, its life from then, its ban, then each limit's number and cells. */
  #cold = new PackedMap();
  #sweepAt = LEAST_SWEPT;
  readonly #limits: Limit[] = [];
  readonly #limitNumbers = new Map<string, number>();

  constructor(clock: { readonly now: number }) {
    this.#clock = clock;
  }

  /** The keys that are held, expired or not. */
  get size(): number {
    return this.#hot.size + this.#cold.size;
  }

  async run<O extends Op>(
    { key }: Address,
    command: { readonly op: O } & Command<O>,
  ): Promise<Result<O>> {
    const { now } = this.#clock;
    const hot = this.#hot.get(key);
    if (hot) return execute<O>(hot, command, now);
    const packed = this.#cold.get(key);
    const state = loadState(packed && this.#unpack(packed));
    const result = execute<O>(state, command, now);
    // Most keys of a big log are seen once, and would only push the busy ones out.
    if (packed) this.#warm(key, state, now);
    else this.#pack(key, state, now);
    return result;
  }

  #warm(key: string, state: KeyState, now: number): void {
    if (this.#hot.size >= MOST_HOT) {
      for (const [each, held] of this.#hot) this.#pack(each, held, now);
      this.#hot.clear();
    }
    this.#hot.set(key, state);
  }

  #pack(key: string, state: KeyState, now: number): void {
    if (state.revision === 0) return;
    const { blockedUntil = 0, updatedAt, limits } = saveState(state);
    const packed = [updatedAt, state.expiresAt - updatedAt, blockedUntil];
    for (const { limit, cells } of limits) {
      packed.push(this.#numberOf(limit), cells.length, ...cells);
    }
    this.#cold.set(key, packed);
    if (this.#cold.written < this.#sweepAt) return;
    this.#cold = this.#cold.filter(([from = 0, life = 0]) => from + life > now);
    this.#sweepAt = Math.max(LEAST_SWEPT, this.#cold.size * 3);
  }

  #unpack([updatedAt = 0, , blockedUntil = 0, ...rest]: number[]): SavedState {
    const saved = { ...saveState(loadState()), updatedAt, blockedUntil };
    while (rest.length > 0) {
      const [number = 0, length = 0] = rest.splice(0, 2);
      saved.limits.push({ limit: this.#limits[number] as Limit, cells: rest.splice(0, length) });
    }
    return saved;
  }

  #numberOf(limit: Limit): number {
    // A rule's fixed limits are the same objects each time; a function's are only equal.
    const same = this.#limits.length <= 16 ? this.#limits.indexOf(limit) : -1;
    if (same >= 0) return same;
    const text = JSON.stringify(limit);
    if (!this.#limitNumbers.has(text)) this.#limitNumbers.set(text, this.#limits.push(limit) - 1);
    return this.#limitNumbers.get(text) as number;
  }
}
