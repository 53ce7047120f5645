import { BoundedMap } from "../../core/bounded-map.ts";
import type { Command, Result } from "../../core/key/commands.ts";
import { type Fault, unwrap } from "../../objects/wire.ts";
import { failed, pause, sleep, timedOut } from "../../runtime/time.ts";
import { waitUntil } from "../../runtime/workers.ts";

/** Calls a key's object, with a stub made in the request that is running. */
export type Call = (commands: Command[], listed: boolean) => Promise<(Result | Fault)[]>;

export interface Errand {
  readonly command: Command;
  readonly listed: boolean;
  readonly timeoutMs: number;
  readonly call: Call;
}

interface Waiter {
  readonly errand: Errand;
  readonly deadline: number;
  sent: boolean;
  answer: { result: Result | Fault } | { error: unknown } | undefined;
  wake: (() => void) | undefined;
}

interface Lane {
  readonly name: string;
  readonly queue: Waiter[];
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
 * Batching. While a call to a key's object is in flight, later commands for that key queue, and
 * share the next call.
 *
 * A request may use only the I/O that it began, and stops when it is cancelled. So the request that
 * finds the lane free sends the calls, under `waitUntil`, and the others are only woken, each with a
 * timer of its own. Should the sender vanish all the same, or its call hang, the next to arrive or
 * to run out of patience takes over.
 */
export class Lanes {
  readonly #lanes = new BoundedMap<Lane>(MOST_BYTES, (_, name) => 200 + name.length * 2);

  async send(name: string, errand: Errand, now: number): Promise<Result> {
    const { timeoutMs } = errand;
    const deadline = now + timeoutMs;
    const waiter: Waiter = { errand, deadline, sent: false, answer: undefined, wake: undefined };
    const lane = this.#laneOf(name);
    lane.queue.push(waiter);
    const patienceMs = timeoutMs * PATIENCE;
    if (lane.flight && now < lane.flight.sentAt + patienceMs) await pause(waiter, patienceMs);
    while (waiter.answer === undefined) {
      const time = Date.now();
      if (time >= deadline) throw timedOut(WHAT, timeoutMs);
      if (!waiter.sent) waitUntil(this.#drive(lane, errand.call));
      await pause(waiter, deadline - time);
    }
    if ("error" in waiter.answer) throw failed(WHAT, waiter.answer.error);
    return unwrap(waiter.answer.result);
  }

  #laneOf(name: string): Lane {
    let lane = this.#lanes.get(name);
    if (lane === undefined) {
      lane = { name, queue: [], flight: undefined, crowdedUntil: 0 };
      this.#lanes.set(name, lane);
    }
    return lane;
  }

  /** Sends the queue, a call at a time, until it is empty, another takes over, or the turn ends. */
  async #drive(lane: Lane, call: Call): Promise<void> {
    for (let calls = 0; calls < CALLS_PER_TURN && lane.queue.length > 0; calls++) {
      const flight = { sentAt: Date.now() };
      lane.flight = flight;
      // Lets in the requests that the runtime has already received. A lone one waits for nothing.
      if (flight.sentAt < lane.crowdedUntil) await sleep(0);
      const taken = lane.queue.splice(0, MOST_IN_CALL);
      await sendBatch(taken, call, flight.sentAt);
      if (lane.flight !== flight) return;
      lane.crowdedUntil = taken.length + lane.queue.length > 1 ? Date.now() + CROWDED_FOR_MS : 0;
    }
    lane.flight = undefined;
    lane.queue[0]?.wake?.();
    if (lane.crowdedUntil === 0 && this.#lanes.get(lane.name) === lane)
      this.#lanes.delete(lane.name);
  }
}

/** One call for all but those whose callers have given up. It never rejects. */
async function sendBatch(taken: readonly Waiter[], call: Call, now: number): Promise<void> {
  for (const waiter of taken) waiter.sent = true;
  const batch = taken.filter((waiter) => waiter.deadline > now);
  if (batch.length === 0) return;
  try {
    const commands = batch.map(({ errand }) => errand.command);
    const listed = batch.some(({ errand }) => errand.listed);
    const results = await call(commands, listed);
    for (const [index, waiter] of batch.entries())
      waiter.answer = { result: results[index] ?? null };
  } catch (error) {
    for (const waiter of batch) waiter.answer = { error };
  }
  for (const waiter of batch) waiter.wake?.();
}
