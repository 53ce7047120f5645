import { BoundedMap } from "../../core/bounded-map.ts";
import type { Command, Result } from "../../core/key/commands.ts";
import { type Fault, unwrap } from "../../objects/wire.ts";
import { failed, timedOut } from "../../runtime/time.ts";
import { waitUntil } from "../../runtime/workers.ts";

/** Calls a key's object, with a stub made in the request that is running. */
export type Call = (commands: Command[], listed: boolean) => Promise<(Result | Fault)[]>;

export interface Errand {
  readonly command: Command;
  readonly listed: boolean;
  readonly timeoutMs: number;
  readonly call: Call;
}

interface Waiter extends Errand {
  readonly deadline: number;
  sent: boolean;
  answer: { result: Result | Fault } | { error: unknown } | undefined;
  wake: () => void;
}

interface Lane {
  queue: Waiter[];
  /** Waiters that have not returned, sent or not. */
  present: number;
  /** When the newest call was sent, if it is still in flight. */
  flight: { readonly sentAt: number } | undefined;
}

const WHAT = "the key's object";
const MOST_IN_CALL = 1000;
const MOST_LANES = 8192;

/** A waiter stops waiting for the call ahead of it after this part of its timeout. */
const PATIENCE = 1 / 4;

const ignore = (): void => {};

/**
 * Batching. While a call to a key's object is in flight, later commands for that key queue, and
 * share the next call.
 *
 * A request may use only the I/O that it began, and stops when it is cancelled. So a call that
 * returns does not make the next one: it wakes the first in the queue, who does, from its own
 * request. Each waiter has its own timer and is kept alive by `waitUntil`, and should the one who
 * was woken be gone all the same, any other sends the queue when its patience ends.
 */
export class Lanes {
  readonly #lanes = new BoundedMap<Lane>(MOST_LANES);

  send(name: string, errand: Errand, now: number): Promise<Result> {
    const answered = this.#serve(name, errand, now);
    waitUntil(answered.catch(ignore));
    return answered;
  }

  async #serve(name: string, errand: Errand, now: number): Promise<Result> {
    const { command, listed, timeoutMs, call } = errand;
    const deadline = now + timeoutMs;
    const waiter: Waiter = {
      command,
      listed,
      timeoutMs,
      call,
      deadline,
      sent: false,
      answer: undefined,
      wake: ignore,
    };
    const lane = this.#join(name, waiter);
    try {
      const patienceMs = timeoutMs * PATIENCE;
      const busyForMs = lane.flight ? lane.flight.sentAt + patienceMs - now : 0;
      if (busyForMs > 0) await pause(waiter, patienceMs);
      while (waiter.answer === undefined) {
        const time = Date.now();
        if (time >= deadline) throw timedOut(WHAT, timeoutMs);
        while (!waiter.sent) depart(lane, call, time, waiter);
        await pause(waiter, deadline - time);
      }
      if ("error" in waiter.answer) throw failed(WHAT, waiter.answer.error);
      return unwrap(waiter.answer.result);
    } finally {
      if (!waiter.sent) lane.queue = lane.queue.filter((other) => other !== waiter);
      if (--lane.present === 0 && this.#lanes.get(name) === lane) this.#lanes.delete(name);
    }
  }

  #join(name: string, waiter: Waiter): Lane {
    let lane = this.#lanes.get(name);
    if (lane === undefined) {
      lane = { queue: [], present: 0, flight: undefined };
      this.#lanes.set(name, lane);
    }
    lane.queue.push(waiter);
    lane.present++;
    return lane;
  }
}

/** Until the waiter is woken, or `ms` have passed. */
async function pause(waiter: Waiter, ms: number): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  await new Promise<void>((resolve) => {
    waiter.wake = resolve;
    timer = setTimeout(resolve, ms);
  });
  // Here, and not in `wake`: a timer belongs to the request that set it.
  clearTimeout(timer as ReturnType<typeof setTimeout>);
}

/** Sends the head of the queue in one call, leaving out those whose callers have given up. */
function depart(lane: Lane, call: Call, now: number, leader: Waiter): void {
  const taken = lane.queue.splice(0, MOST_IN_CALL);
  for (const waiter of taken) waiter.sent = true;
  const batch = taken.filter((waiter) => waiter.deadline > now);
  if (batch.length === 0) return;
  const flight = { sentAt: now };
  lane.flight = flight;

  const land = (answer: (index: number) => Waiter["answer"]): void => {
    if (lane.flight === flight) {
      lane.flight = undefined;
      lane.queue[0]?.wake();
    }
    for (const [index, waiter] of batch.entries()) {
      waiter.answer = answer(index);
      waiter.wake();
    }
  };
  const landed = call(
    batch.map((waiter) => waiter.command),
    batch.some((waiter) => waiter.listed),
  ).then(
    (results) => land((index) => ({ result: results[index] ?? null })),
    (error: unknown) => land(() => ({ error })),
  );
  // The others' deadlines may be later than the leader's own.
  if (batch.length > 1 || batch[0] !== leader) waitUntil(landed);
}
