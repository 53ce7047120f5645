import { nameOf } from "../core/address.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import type { Command, Op, Result } from "../core/key/commands.ts";
import { type Engine, executeOn, LIMITS_ONLY } from "../core/key/engine.ts";
import { saveState } from "../core/key/saved-state.ts";
import type { KeyState } from "../core/key/state.ts";
import type { Store } from "./store.ts";

export interface MemoryStoreOptions {
  /** The clock, in epoch milliseconds. Pass your own to move time in a test. */
  now?: (() => number) | undefined;
  /** About how much memory to use at most; 8 MB by default. Past it, the least used keys go. */
  maxBytes?: number | undefined;
}

const ENTRY_OVERHEAD_BYTES = 350;

/** Keys in bounded memory. They are kept as saved state, which is smaller than live cells. */
export class MemoryKeys {
  readonly now: () => number;
  readonly #engine: Engine;
  readonly #saved: BoundedMap<string>;

  constructor(
    engine: Engine,
    { now = () => Date.now(), maxBytes = 8_000_000 }: MemoryStoreOptions,
  ) {
    this.now = () => Math.floor(now());
    this.#engine = engine;
    this.#saved = new BoundedMap(
      maxBytes,
      (saved, name) => saved.length + name.length * 2 + ENTRY_OVERHEAD_BYTES,
    );
  }

  load(name: string): KeyState {
    const saved = this.#saved.get(name);
    return this.#engine.load(saved === undefined ? undefined : JSON.parse(saved));
  }

  /** Runs a command on the key's state, which is loaded unless it is given, and keeps the result. */
  apply<O extends Op>(
    name: string,
    command: { readonly op: O } & Command<O>,
    state: KeyState = this.load(name),
  ): Result<O> {
    const now = this.now();
    const result = executeOn<O>(this.#engine, state, command, now);
    if (state.expiresAt <= now) this.#saved.delete(name);
    else if (state.revision > 0) this.#saved.set(name, JSON.stringify(saveState(state)));
    return result;
  }
}

/** `createMemoryStore` without breakers, bulkheads and counters, and so without their code. */
export function createLimitsStore(options: MemoryStoreOptions): Store {
  const keys = new MemoryKeys(LIMITS_ONLY, options);
  return { run: async (address, command) => keys.apply(nameOf(address), command) };
}
