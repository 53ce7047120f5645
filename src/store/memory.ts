import { type Address, nameOf } from "../core/address.ts";
import type { BulkheadGrant, Command, Op, Result } from "../core/key/commands.ts";
import { EVERYTHING } from "../core/key/execute.ts";
import { Claims, untilNextExpiry } from "../objects/claims.ts";
import { MemoryKeys, type MemoryStoreOptions } from "./memory-keys.ts";
import type { Store } from "./store.ts";

/**
 * A store in this process's memory: for tests, and for limits that one isolate can count alone.
 *
 * @example
 * let now = Date.now();
 * const limiter = createLimiter({ store: createMemoryStore({ now: () => now }), limits });
 */
export function createMemoryStore(options: MemoryStoreOptions = {}): Store {
  const keys = new MemoryKeys(EVERYTHING, options);
  const claims = new Claims();

  function apply<O extends Op>(name: string, command: { readonly op: O } & Command<O>): Result<O> {
    const state = keys.load(name);
    const result = keys.apply<O>(name, command, state);
    claims.wake(state, [command as Command], keys.now());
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
        untilNextExpiry: () => untilNextExpiry(keys.load(name), keys.now()),
      };
      return (await claims.wait(key, { ...asked, op: "bulkhead-claim" })) as Result<O>;
    },
  };
}
