import { AsyncLocalStorage } from "node:async_hooks";
import type { Region } from "./model.ts";

/** Where code runs: an isolate, or an object. */
export interface Machine {
  readonly region: Region;
  /** How far its clock is ahead of the world's. */
  readonly skewMs: number;
}

/**
 * What timers, calls and promises belong to: one request, or an object until it loses its memory.
 * Once it is no longer alive, none of them fires or settles.
 */
export interface Context {
  readonly machine: Machine;
  readonly alive: boolean;
  waitUntil(work: Promise<unknown>): void;
  /** Is told of each timer that is set (1) and that ends (-1). */
  countTimer?(change: 1 | -1): void;
}

const running = new AsyncLocalStorage<Context>();

/** `undefined` while a bundle is being evaluated. */
export function currentContext(): Context | undefined {
  return running.getStore();
}

export function runIn<Value>(context: Context, work: () => Value): Value {
  return running.run(context, work);
}

/** A promise that belongs to the running context. */
export function ownedPromise<Value>(
  start: (resolve: (value: Value) => void, reject: (error: unknown) => void) => void,
): Promise<Value> {
  const owner = currentContext();
  return new Promise((resolve, reject) => {
    start(
      (value) => owner?.alive !== false && resolve(value),
      (error) => owner?.alive !== false && reject(error),
    );
  });
}
