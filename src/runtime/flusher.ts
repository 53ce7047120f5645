import { SECOND } from "../core/bounds.ts";
import { warn } from "./log.ts";
import { sleep } from "./time.ts";
import { waitUntil } from "./workers.ts";

/** A flush that has not begun this long after it was due died with the request that carried it. */
const OVERDUE_MS = 2 * SECOND;

/** Tries after a failure. They all fit in the 30 s that `waitUntil` allows. */
const RETRY_DELAYS_MS = [SECOND, 3 * SECOND, 10 * SECOND];

/**
 * Sends what an isolate has gathered, a little later and off the request's path. The request that
 * finds no flush due carries the next one, so there is no standing timer.
 */
export class Flusher {
  readonly #name: string;
  readonly #delayMs: number;
  readonly #flush: () => Promise<void>;
  #dueAt = Number.NEGATIVE_INFINITY;

  /** If `flush` rejects it is called again, so it should keep what it could not send. */
  constructor(name: string, delayMs: number, flush: () => Promise<void>) {
    this.#name = name;
    this.#delayMs = delayMs;
    this.#flush = flush;
  }

  schedule(now: number): void {
    if (now >= this.#dueAt + OVERDUE_MS) waitUntil(this.#run());
  }

  async #run(): Promise<void> {
    for (const delayMs of [this.#delayMs, ...RETRY_DELAYS_MS]) {
      this.#dueAt = Date.now() + delayMs;
      await sleep(delayMs);
      this.#dueAt = Number.NEGATIVE_INFINITY;
      try {
        return await this.#flush();
      } catch (error) {
        warn(`${this.#name}-flush-failed`, error);
        if (this.#dueAt > 0) return;
      }
    }
  }
}
