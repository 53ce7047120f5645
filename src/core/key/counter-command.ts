import { NEVER } from "../bounds.ts";
import { Counter, describeRange, toWideInteger, wrapped } from "../counter.ts";
import { ConflictError } from "../errors.ts";
import type { CounterArguments, CounterResult } from "./commands.ts";
import { type KeyState, live } from "./state.ts";

/** The value to store, or `undefined` for a comparison that fails. */
function nextValue(held: bigint | undefined, command: CounterArguments): bigint | undefined {
  const { action, expected } = command;
  const current = held ?? BigInt(command.initial ?? 0);
  if (action === "add") return current + BigInt(command.value ?? 1);
  if (action === "compare-exchange") {
    const matches = expected == null ? held === undefined : BigInt(expected) === current;
    if (!matches) return undefined;
  }
  return BigInt(command.value ?? 0);
}

function store(state: KeyState, value: bigint, command: CounterArguments, now: number): Counter {
  const held = live(state.counter, now);
  const width = {
    bits: command.bits ?? held?.width.bits ?? 64,
    signed: command.signed ?? held?.width.signed ?? true,
  };
  if (!command.wrap && wrapped(value, width) !== value) {
    throw new ConflictError(`value: ${value} is out of range; ${describeRange(width)}`);
  }
  const counter = held ?? new Counter({ ...width, value: "0", expiresAt: NEVER });
  counter.width = width;
  counter.value = wrapped(value, width);
  const restarts = command.action === "set" || command.action === "exchange";
  if (command.ttlMs !== undefined && (restarts || counter.expiresAt === NEVER)) {
    counter.expiresAt = now + command.ttlMs;
  }
  state.counter = counter;
  state.changed(now);
  return counter;
}

export function counter(state: KeyState, command: CounterArguments, now: number): CounterResult {
  const held = live(state.counter, now)?.value;
  const previous = held === undefined ? null : toWideInteger(held);
  if (command.action === "delete") {
    if (held !== undefined) {
      state.counter = undefined;
      state.changed(now);
    }
    return { value: null, previous, swapped: false };
  }
  const next = command.action === "get" ? undefined : nextValue(held, command);
  if (next === undefined) return { value: previous, previous, swapped: false };
  const value = toWideInteger(store(state, next, command, now).value);
  return { value, previous, swapped: command.action.endsWith("exchange") };
}
