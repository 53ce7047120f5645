import * as v from "valibot";
import type { Address } from "../core/address.ts";
import type { Command, LimitArguments, Op, Result } from "../core/key/commands.ts";
import type { Decision } from "../core/limits/decision.ts";
import { slotId } from "../core/slots.ts";
import { takes } from "../input/parse.ts";
import { sleep } from "../runtime/time.ts";

/** What an isolate still knows of a key that it can't reach. */
export interface LastKnown {
  /** The answer, if the key was spent, blocked or open and its time has not come. */
  readonly refusal: Result | undefined;
  /** How many isolates are known or likely to want the key. It is 1 unless they are a crowd. */
  readonly isolates: number;
}

/**
 * Where keys live. A store runs each command on its key's state atomically, through `execute`, and
 * keeps the state if it changed.
 */
export interface Store {
  /**
   * Rejects with an `InputError` or a `ConflictError` from the command itself, and with an
   * `UnavailableError` when the state can't be reached. `bulkhead-acquire` waits in the queue.
   * `timeoutMs` is what is left of the caller's deadline; a store may give up then, or sooner.
   * With 0, a store that has a fallback goes straight to it.
   */
  run<O extends Op>(
    address: Address,
    command: { readonly op: O } & Command<O>,
    timeoutMs?: number,
  ): Promise<Result<O>>;
  /** A refusal that the store can give at once, with no I/O, if it knows of one. */
  knownRefusal?(address: Address, check: LimitArguments): Decision | undefined;
  /** For `onFailure: "local"`, when the command has failed. */
  lastKnown?(address: Address, command: Command): LastKnown;
  /** The store that gave this one's `degraded` results, if it has one; see `withFallback`. */
  readonly fallback?: Store;
}

/** The store for a refund, report or release of `result`: the one that granted it. */
export function grantorOf(store: Store, result: { readonly degraded?: true | undefined }): Store {
  return (result.degraded && store.fallback) || store;
}

/** Resolves when the turn that a decision booked has come. */
export async function takeTurn(decision: Decision, signal?: AbortSignal): Promise<Decision> {
  if (decision.waitedMs) await sleep(decision.waitedMs, signal);
  return decision;
}

/** An unguessable name for a breaker's ticket or a bulkhead's permit. */
export function newSlotId(): string {
  const [high = 0, low = 0] = crypto.getRandomValues(new Uint32Array(2));
  return slotId((high >>> 12) * 2 ** 32 + low);
}

export const storeSchema = v.custom<Store>(
  (value) => typeof (value as Partial<Store> | null)?.run === "function",
  takes("a store, such as createMemoryStore() gives"),
);
