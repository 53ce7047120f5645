import { ConflictError, InputError } from "../core/errors.ts";
import type { Result } from "../core/key/commands.ts";
import type { IndexUpdate } from "../key-index/shards.ts";
import type { Stub } from "../runtime/stubs.ts";

// What crosses RPC between isolates, relays and the objects that take batches. These shapes only grow.

/** A command's own error, which must not fail the others in its batch. */
export interface Fault {
  readonly fault: "input" | "conflict";
  readonly message: string;
}

/** An isolate's random number, or a relay with one such number for each call that it has passed on. */
export type Caller = number | { readonly continent: string; readonly isolates: readonly number[] };

/** What a crowded object says. */
export interface Advice {
  /** How many relays the caller's continent should use. */
  readonly relays: number;
  /** How long each relay should leave between its calls. */
  readonly gapMs: number;
  /** How many isolates want the object. */
  readonly isolates: number;
}

export interface Reply<Each = Result | Fault> {
  /** One for each command, in order. */
  readonly results: Each[];
  readonly crowd?: Advice | undefined;
  /** For the caller to pass on to the index, in a batch with others. */
  readonly index?: IndexUpdate | undefined;
}

/** A `Reply` as JSON. RPC returns text quicker than an object, which it must ready for further calls. */
export type ReplyText = string;

export const readReply = (text: ReplyText): Reply => JSON.parse(text);

/** One call's commands. An object of many keys gets `keys`, and an object of one gets `listed`. */
export interface Batch {
  readonly commands: readonly unknown[];
  readonly keys?: readonly string[] | undefined;
  readonly listed?: boolean | undefined;
}

/** A bucket, a pool, or the object of API keys. */
export interface BatchObject extends Rpc.DurableObjectBranded {
  run(first: readonly unknown[], second: readonly unknown[] | boolean, caller: Caller): ReplyText;
}

export async function runBatch(
  object: Stub<BatchObject>,
  { commands, keys, listed = false }: Batch,
  caller: Caller,
): Promise<Reply<unknown>> {
  const reply = keys ? object.run(keys, commands, caller) : object.run(commands, listed, caller);
  return readReply(await reply);
}

/** How a relay finds an object. With `id` it checks that its own binding leads to the same one. */
export interface Destination {
  readonly binding: string;
  readonly name: string;
  readonly id: string;
  readonly locationHint: DurableObjectLocationHint | undefined;
}

export interface RelayCall {
  readonly to: Destination;
  readonly batch: Batch;
  /** After this long, nobody waits for the answer. */
  readonly waitMs: number;
  readonly continent: string;
  readonly isolate: number;
}

export type RelayReply =
  | Reply<unknown>
  /** The relay can't reach the object, and has passed nothing on. */
  | { readonly declined: true }
  /** The batch may or may not have been run. `isolates` is how many the relay has heard from. */
  | { readonly failed: string; readonly overloaded: boolean; readonly isolates: number };

/** Any other error is the object's, and is thrown on. */
export function toFault(error: unknown): Fault {
  if (error instanceof InputError) return { fault: "input", message: error.message };
  if (error instanceof ConflictError) return { fault: "conflict", message: error.message };
  throw error;
}

/** The result, or its fault thrown as the error that it was. */
export function resultOrThrow(result: Result | Fault): Result {
  if (result === null || !("fault" in result)) return result;
  throw result.fault === "conflict"
    ? new ConflictError(result.message)
    : new InputError(result.message);
}
