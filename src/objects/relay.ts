import { inJurisdiction } from "../runtime/jurisdiction.ts";
import { messageOf } from "../runtime/log.ts";
import { isOverloaded, lacksMethod, stubOf } from "../runtime/stubs.ts";
import { withDeadline } from "../runtime/time.ts";
import { GAP_MS, MANY_ISOLATES, RecentIsolates } from "./crowd.ts";
import {
  type Advice,
  type Batch,
  type BatchObject,
  type Destination,
  type RelayCall,
  type RelayReply,
  type Reply,
  runBatch,
} from "./wire.ts";

interface Waiter {
  readonly call: RelayCall;
  readonly deadline: number;
  readonly answer: (reply: RelayReply) => void;
}

const MOST_COMMANDS = 5000;

/** A call is held for this part of its caller's timeout at most. */
const MOST_OF_TIMEOUT = 0.4;

/** No round trip takes longer than this by its distance alone. */
const LONGEST_TRIP_MS = 400;

/** The namespace in which the caller found the object, if this Worker binds it under the same name. */
function namespaceOf(
  env: object,
  jurisdiction: string | undefined,
  { binding, name, id }: Destination,
): DurableObjectNamespace<BatchObject> | undefined {
  const bound = (env as Record<string, DurableObjectNamespace<BatchObject> | undefined>)[binding];
  if (typeof bound?.idFromName !== "function") return undefined;
  const namespace = inJurisdiction(bound, jurisdiction);
  return String(namespace.idFromName(name)) === id ? namespace : undefined;
}

function join(batches: readonly Batch[]): Batch {
  return {
    commands: batches.flatMap(({ commands }) => commands),
    keys: batches[0]?.keys && batches.flatMap(({ keys = [] }) => keys),
    listed: batches.some(({ listed }) => listed),
  };
}

/** Gives each waiter its own results. The last that has an index passes the update on. */
function share(waiters: readonly Waiter[], { results, index, crowd }: Reply<unknown>): void {
  const lister = waiters.findLast(({ call }) => call.batch.listed);
  let next = 0;
  for (const waiter of waiters) {
    const own = results.slice(next, next + waiter.call.batch.commands.length);
    next += own.length;
    waiter.answer({ results: own, index: waiter === lister ? index : undefined, crowd });
  }
}

/**
 * Joins many isolates' calls to one object into a few. It decides nothing, stores nothing and never
 * sends a command twice, so the object answers as it would have answered each isolate.
 */
export class Relay {
  readonly #to: Destination;
  readonly #namespace: DurableObjectNamespace<BatchObject> | undefined;
  readonly #isolates = new RecentIsolates();
  #waiters: Waiter[] = [];
  #timerIsSet = false;
  #advice: Advice | undefined;
  #sentAt = Number.NEGATIVE_INFINITY;
  /** When the first call since the last answer was sent. */
  #unansweredSince: number | undefined;
  #lastTripMs = 0;
  /** The callers' `timeout`, as far as their calls show it. */
  #timeoutMs = 0;
  #shortestTripMs = LONGEST_TRIP_MS;

  constructor(to: Destination, env: object, jurisdiction: string | undefined) {
    this.#to = to;
    this.#namespace = namespaceOf(env, jurisdiction, to);
  }

  pass(call: RelayCall): Promise<RelayReply> {
    const now = Date.now();
    this.#isolates.add(call.isolate, now);
    this.#timeoutMs = Math.max(this.#timeoutMs, call.waitMs);
    return new Promise((resolve) => {
      // Each caller hears by its own deadline, so that it does not blame the relay for the object.
      const timer = setTimeout(() => resolve(this.#failure("no answer came in time")), call.waitMs);
      const answer = (reply: RelayReply): void => {
        clearTimeout(timer);
        resolve(reply);
      };
      this.#waiters.push({ call, deadline: now + call.waitMs, answer });
      this.#sendWhenDue(now);
    });
  }

  /** The object sets the gap between calls. Late answers widen it, so that its queue can drain. */
  #gapMs(now: number): number {
    const tripMs = Math.max(this.#lastTripMs, now - (this.#unansweredSince ?? now));
    const lateMs = Math.max(0, tripMs - this.#shortestTripMs);
    const idle = this.#unansweredSince === undefined && this.#advice === undefined;
    const advisedMs = this.#advice?.gapMs ?? (idle ? 0 : GAP_MS.first);
    return Math.min(GAP_MS.most, this.#timeoutMs * MOST_OF_TIMEOUT, advisedMs + lateMs / 2);
  }

  #sendWhenDue(now: number): void {
    if (this.#timerIsSet || this.#waiters.length === 0) return;
    const dueInMs = this.#gapMs(now) - Math.abs(now - this.#sentAt);
    this.#timerIsSet = dueInMs > 0;
    if (dueInMs > 0) setTimeout(() => this.#send(Date.now()), dueInMs);
    else this.#send(now);
  }

  #send(now: number): void {
    this.#timerIsSet = false;
    let commands = 0;
    const taken: Waiter[] = [];
    const left: Waiter[] = [];
    for (const waiter of this.#waiters) {
      // Its caller has stopped waiting, and its own timer answers it.
      if (waiter.deadline <= now) continue;
      (commands < MOST_COMMANDS ? taken : left).push(waiter);
      commands += waiter.call.batch.commands.length;
    }
    this.#waiters = left;
    if (taken.length > 0) void this.#call(taken, now);
    this.#sendWhenDue(now);
  }

  async #call(waiters: readonly Waiter[], sentAt: number): Promise<void> {
    const namespace = this.#namespace;
    const answerAll = (reply: RelayReply): void => {
      for (const { answer } of waiters) answer(reply);
    };
    if (namespace === undefined) return answerAll({ declined: true });
    this.#sentAt = sentAt;
    this.#unansweredSince ??= sentAt;
    const calls = waiters.map(({ call }) => call);
    const { continent } = calls[0] as RelayCall;
    const caller = { continent, isolates: calls.map(({ isolate }) => isolate) };
    const waitMs = Math.max(...waiters.map(({ deadline }) => deadline)) - sentAt;
    const { name, locationHint } = this.#to;
    try {
      const batch = join(calls.map((call) => call.batch));
      const reply = await withDeadline("the object", waitMs, () =>
        runBatch(stubOf(namespace, name, locationHint, waitMs), batch, caller),
      );
      this.#lastTripMs = Math.max(0, Date.now() - sentAt);
      this.#shortestTripMs = Math.min(this.#shortestTripMs, this.#lastTripMs);
      this.#advice = reply.crowd;
      share(waiters, reply);
    } catch (error) {
      const { cause = error } = error as Error;
      const overloaded = isOverloaded(cause);
      this.#lastTripMs = overloaded ? Number.POSITIVE_INFINITY : Date.now() - sentAt;
      answerAll(
        lacksMethod(cause) ? { declined: true } : this.#failure(messageOf(cause), overloaded),
      );
    }
    this.#unansweredSince = undefined;
  }

  #failure(message: string, overloaded = false): RelayReply {
    const { count } = this.#isolates;
    return { failed: message, overloaded, isolates: count >= MANY_ISOLATES ? count : 1 };
  }
}
