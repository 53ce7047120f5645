import { MINUTE, NEVER, SECOND } from "../core/bounds.ts";

/** An emptied key waits this long to be deleted: its next charge is cheaper than a new database. */
const LINGER_MS = SECOND;

/** A key that keeps outliving its alarm is looked at ever less often, down to this. */
const LONGEST_BACKOFF_MS = MINUTE;

/** Alarms back off, and run up to a minute late. One that is later than this is taken to be lost. */
const LOST_AFTER_MS = 3 * MINUTE;

/**
 * Keeps an alarm pending for a stored key that expires. Setting one costs a row, so it does not
 * follow the expiry as that moves out: it rings early, and is set again.
 */
export class CleanupAlarm {
  readonly #storage: DurableObjectStorage;
  /** The alarm rings by about this instant; `NEVER` if there may be none. */
  #ringsBy = NEVER;
  #dueAt = NEVER;

  /** `dueAt` is that of the key as it was stored, if it was. */
  constructor(storage: DurableObjectStorage, dueAt: number = NEVER) {
    this.#storage = storage;
    this.#dueAt = dueAt;
    this.#ringsBy = dueAt;
  }

  /** After a write: the key needs looking at by about `dueAt`. */
  ensure(dueAt: number, now: number): void {
    const at = Math.max(dueAt, now + LINGER_MS);
    const missing = this.#ringsBy === NEVER || this.#ringsBy + LOST_AFTER_MS < now;
    const drawnIn = dueAt < this.#dueAt && at + LONGEST_BACKOFF_MS < this.#ringsBy;
    this.#dueAt = dueAt;
    if (missing || drawnIn) this.#set(at);
  }

  /** The alarm has rung, and the key, `ageMs` old, lives on. */
  again(dueAt: number, ageMs: number, now: number): void {
    this.#dueAt = dueAt;
    this.#set(Math.max(dueAt, now + Math.min(Math.max(ageMs, LINGER_MS), LONGEST_BACKOFF_MS)));
  }

  /** The key's storage was deleted, and the alarm with it. */
  cleared(): void {
    this.#ringsBy = NEVER;
    this.#dueAt = NEVER;
  }

  #set(at: number): void {
    this.#ringsBy = at;
    if (at < NEVER) void this.#storage.setAlarm(at);
  }
}
