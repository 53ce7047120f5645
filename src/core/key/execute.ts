import * as breaker from "./breaker-commands.ts";
import * as bulkhead from "./bulkhead-commands.ts";
import type { Command, Op, Result } from "./commands.ts";
import { counter } from "./counter-command.ts";
import { type Engine, executeOn, type Handlers, LIMIT_HANDLERS } from "./engine.ts";
import { loadState } from "./saved-state.ts";
import type { KeyState } from "./state.ts";

const handlers: Handlers = {
  ...LIMIT_HANDLERS,
  "breaker-acquire": breaker.acquire,
  "breaker-report": breaker.report,
  "breaker-sync": breaker.sync,
  "breaker-set": breaker.set,
  "bulkhead-acquire": bulkhead.acquire,
  "bulkhead-claim": bulkhead.claim,
  "bulkhead-renew": bulkhead.renew,
  "bulkhead-release": bulkhead.release,
  counter,
};

export const EVERYTHING: Engine = { handlers, load: loadState };

/**
 * Runs one command on a key at the instant `clock`, in epoch milliseconds. Time never runs
 * backwards for a key. `state.revision` rises if the command changed anything; one that throws
 * has not.
 */
export function execute<O extends Op>(
  state: KeyState,
  command: { readonly op: O } & Command<O>,
  clock: number,
): Result<O> {
  return executeOn<O>(EVERYTHING, state, command, clock);
}
