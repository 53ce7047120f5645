import { BoundedMap } from "../../core/bounded-map.ts";
import type { Command, Result } from "../../core/key/commands.ts";
import { type Fault, resultOrThrow } from "../../objects/wire.ts";
import { failed, pause, sleep, timedOut } from "../../runtime/time.ts";
import { waitUntil } from "../../runtime/workers.ts";

export interface CallTiming {
  /** After this long, nobody waits for the answer. */
  readonly waitMs: number;
  /** For how long the call before it has gone unanswered. */
  readonly lateMs: number;
}

/** Calls the object, with a stub made in the request that is running. */
export type SendBatch = (
  batch: readonly PendingCommand[],
  timing: CallTiming,
) => Promise<(Result | Fault)[]>;

export interface PendingCommand {
  readonly key: string;
  readonly command: Command;
  readonly listed: boolean;
  readonly timeoutMs: number;
  readonly call: SendBatch;
}

interface Waiter {
  readonly pending: PendingCommand;
  readonly deadline: number;
  sent: boolean;
  answer: { result: Result | Fault } | { error: unknown } | undefined;
  wake: (() => void) | undefined;
}

interface CallQueue {
  readonly name: string;
  readonly waiters: Waiter[];
  /** The newest call, if it is still in flight. */
  flight: { readonly sentAt: number } | undefined;
  /** Until this instant, more commands are likely to be right behind the next. */
  crowdedUntil: number;
}

const WHAT = "the key's object";
const MOST_IN_CALL = 1000;
const MOST_BYTES = 1_000_000;
const CROWDED_FOR_MS = 20;

/** A request may make only so many calls, so it sends this many batches and then hands over. */
const CALLS_PER_TURN = 8;

/** A waiter stops waiting for the call ahead of it after this part of its timeout. */
const PATIENCE = 1 / 4;

/**
 * Batching. While a call to an object is in flight, later commands for that object queue, and share
 * the next call. In a pool they may be for many keys.
 *
 * A request may use only the I/O that it began, and stops when it is cancelled. So the request that
 * finds the queue free sends the calls, under `waitUntil`, and the others are only woken, each with a
 * timer of its own. Should the sender vanish all the same, or its call hang, the next to arrive or
 * to run out of patience takes over.
 */
export class Batcher {
  /** Waiters are not weighed: each belongs to a running request, and leaves with the next call. */
  readonly #queues = new BoundedMap<CallQueue>(MOST_BYTES, (_, name) => 200 + name.length * 2);

  /** `name` is the object's. */
  async send(name: string, pending: PendingCommand, now: number): Promise<Result> {
    const { timeoutMs } = pending;
    const deadline = now + timeoutMs;
    const waiter: Waiter = { pending, deadline, sent: false, answer: undefined, wake: undefined };
    const queue = this.#queueOf(name);
    queue.waiters.push(waiter);
    const patienceMs = timeoutMs * PATIENCE;
    if (queue.flight && now < queue.flight.sentAt + patienceMs) await pause(waiter, patienceMs);
    while (waiter.answer === undefined) {
      const time = Date.now();
      if (time >= deadline) throw timedOut(WHAT, timeoutMs);
      if (!waiter.sent) waitUntil(this.#drive(queue, pending.call));
      await pause(waiter, deadline - time);
    }
    if ("error" in waiter.answer) throw failed(WHAT, waiter.answer.error);
    return resultOrThrow(waiter.answer.result);
  }

  #queueOf(name: string): CallQueue {
    let queue = this.#queues.get(name);
    if (queue === undefined) {
      queue = { name, waiters: [], flight: undefined, crowdedUntil: 0 };
      this.#queues.set(name, queue);
    }
    return queue;
  }

  /** Sends the queue, a call at a time, until it is empty, another takes over, or the turn ends. */
  async #drive(queue: CallQueue, call: SendBatch): Promise<void> {
    for (let calls = 0; calls < CALLS_PER_TURN && queue.waiters.length > 0; calls++) {
      const flight = { sentAt: Date.now() };
      const lateMs = calls === 0 && queue.flight ? flight.sentAt - queue.flight.sentAt : 0;
      queue.flight = flight;
      // A timer lets in the requests that the runtime has already received. A lone request sets
      // none, and only lets in the other commands that it is sending at this moment.
      await (flight.sentAt < queue.crowdedUntil ? sleep(0) : undefined);
      const taken = queue.waiters.splice(0, MOST_IN_CALL);
      await sendBatch(taken, call, flight.sentAt, lateMs);
      if (queue.flight !== flight) return;
      queue.crowdedUntil =
        taken.length + queue.waiters.length > 1 ? Date.now() + CROWDED_FOR_MS : 0;
    }
    queue.flight = undefined;
    queue.waiters[0]?.wake?.();
    if (queue.crowdedUntil === 0 && this.#queues.get(queue.name) === queue)
      this.#queues.delete(queue.name);
  }
}

/** One call for all but those whose callers have given up. It never rejects. */
async function sendBatch(
  taken: readonly Waiter[],
  call: SendBatch,
  now: number,
  lateMs: number,
): Promise<void> {
  for (const waiter of taken) waiter.sent = true;
  const batch = taken.filter((waiter) => waiter.deadline > now);
  if (batch.length === 0) return;
  try {
    const commands = batch.map(({ pending }) => pending);
    const waitMs = batch.reduce((last, { deadline }) => Math.max(last, deadline), now) - now;
    // Only the call of a store that has an index passes the reply's update on to it.
    const results = await (commands.find(({ listed }) => listed)?.call ?? call)(commands, {
      waitMs,
      lateMs,
    });
    for (const [index, waiter] of batch.entries())
      waiter.answer = { result: results[index] ?? null };
  } catch (error) {
    for (const waiter of batch) waiter.answer = { error };
  }
  for (const waiter of batch) waiter.wake?.();
}
