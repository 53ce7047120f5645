import { type Address, nameOf } from "../core/address.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import type { BulkheadGrant, Command, Op, Result } from "../core/key/commands.ts";
import { type Engine, executeOn } from "../core/key/engine.ts";
import { EVERYTHING } from "../core/key/execute.ts";
import { saveState } from "../core/key/saved-state.ts";
import type { KeyState } from "../core/key/state.ts";
import { Claims, untilNextExpiry } from "../objects/claims.ts";
import type { Store } from "./store.ts";

export interface MemoryStoreOptions {
  /** The clock, in epoch milliseconds. Pass your own to move time in a test. */
  now?: (() => number) | undefined;
  /** About how much memory to use at most; 8 MB by default. Past it, the least used keys go. */
  maxBytes?: number | undefined;
}

const ENTRY_OVERHEAD_BYTES = 350;

/** `createMemoryStore`, on this engine. */
export function memoryStoreOn(
  engine: Engine,
  { now: clock = () => Date.now(), maxBytes = 8_000_000 }: MemoryStoreOptions,
): Store {
  // Saved state is a quarter of the size of live cells, and its size is known.
  const keys = new BoundedMap<string>(
    maxBytes,
    (saved, name) => saved.length + name.length * 2 + ENTRY_OVERHEAD_BYTES,
  );
  const claims = new Claims();

  function load(name: string): KeyState {
    const saved = keys.get(name);
    return engine.load(saved === undefined ? undefined : JSON.parse(saved));
  }

  function apply<O extends Op>(name: string, command: { readonly op: O } & Command<O>): Result<O> {
    const now = Math.floor(clock());
    const state = load(name);
    const result = executeOn<O>(engine, state, command, now);
    if (state.expiresAt <= now) keys.delete(name);
    else if (state.revision > 0) keys.set(name, JSON.stringify(saveState(state)));
    claims.wake(state, [command as Command], now);
    return result;
  }

  return {
    async run<O extends Op>(address: Address, command: { readonly op: O } & Command<O>) {
      const name = nameOf(address);
      const result = apply<O>(name, command);
      const asked = command as Command;
      if (asked.op !== "bulkhead-acquire" || !(result as BulkheadGrant).waiting) return result;
      const key = {
        apply: <P extends Op>(each: { readonly op: P } & Command<P>) => apply<P>(name, each),
        untilNextExpiry: () => untilNextExpiry(load(name), clock()),
      };
      return (await claims.wait(key, { ...asked, op: "bulkhead-claim" })) as Result<O>;
    },
  };
}

/**
 * A store in this process's memory: for tests, and for limits that one isolate can count alone.
 *
 * @example
 * let now = Date.now();
 * const limiter = createLimiter({ store: createMemoryStore({ now: () => now }), limits });
 */
export function createMemoryStore(options: MemoryStoreOptions = {}): Store {
  return memoryStoreOn(EVERYTHING, options);
}
