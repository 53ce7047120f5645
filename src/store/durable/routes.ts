import { BoundedMap } from "../../core/bounded-map.ts";
import { MINUTE } from "../../core/bounds.ts";
import type { EdgeweirBucket } from "../../objects/bucket.ts";
import { FIRST_RELAYS } from "../../objects/crowd.ts";
import {
  type Advice,
  type Batch,
  type BatchObject,
  type RelayReply,
  type Reply,
  runBatch,
} from "../../objects/wire.ts";
import { placeOfIsolate } from "../../runtime/place.ts";
import { isOverloaded, lacksMethod, stubOf } from "../../runtime/stubs.ts";
import { withDeadline } from "../../runtime/time.ts";

export type BucketBinding = DurableObjectNamespace<EdgeweirBucket>;

/** An object that takes batches. */
export interface Target {
  readonly namespace: DurableObjectNamespace<BatchObject>;
  /** The name under which `namespace` is bound, by which a relay finds it. */
  readonly binding: string;
  readonly name: string;
  readonly locationHint: DurableObjectLocationHint | undefined;
  /** Every isolate needs it, so one that knows nothing of it asks a relay first. */
  readonly sharedByAll: boolean;
}

/** What an isolate knows of the crowd at one object. */
interface Route {
  /** How many relays its continent uses. With 0, it calls the object itself. */
  relays: number;
  /** How many isolates want the object, and until when that is believed. */
  isolates: number;
  crowdedUntil: number;
  /** The relay that failed last, and how many calls to relays have failed in a row. */
  failed: number | undefined;
  failures: number;
  /** Relays have declined or failed, so none is asked before this, unless the object can't cope. */
  directUntil: number;
}

/** How many isolates are taken to want an object that all share, until it has counted them. */
const GUESSED_ISOLATES = 10;

const CROWD_MEMORY_MS = 5 * MINUTE;
const DIRECT_MS = MINUTE;
const MOST_RELAYS = 256;
const MOST_FAILURES = 3;

/** A relay says itself when the object is late, so it has this much longer than the object. */
const RELAY_SLACK_MS = 500;

const MOST_BYTES = 500_000;

/** Chooses the way to each object: straight to it, or through a relay while it is crowded. */
export class Routes {
  readonly #relays: BucketBinding;
  /** Most objects have no entry, and are called directly. */
  readonly #routes = new BoundedMap<Route>(MOST_BYTES, (_, name) => 200 + name.length * 2);
  /** Names this isolate to objects. It is chosen on first use: global scope has no randomness. */
  #isolate: number | undefined;

  constructor(relays: BucketBinding) {
    this.#relays = relays;
  }

  /** A call is sent once. Only one that a relay has declined, and so not passed on, goes again. */
  async send<Result>(target: Target, batch: Batch, waitMs: number): Promise<Reply<Result>> {
    const { name, sharedByAll } = target;
    this.#isolate ??= Math.floor(Math.random() * 2 ** 30);
    const route = this.#routes.get(name) ?? (sharedByAll ? this.#firstRoute(name) : undefined);
    const relayed = route !== undefined && route.relays > 0 && Date.now() >= route.directUntil;
    const reply =
      (relayed && (await this.#relay(route, target, batch, waitMs))) ||
      (await this.#call(target, batch, waitMs));
    this.#hear(name, reply.crowd);
    return reply as Reply<Result>;
  }

  /** Sends the object's calls through relays, until it says that it is not crowded. */
  detour(name: string): Route {
    const route = this.#open(name);
    route.relays ||= FIRST_RELAYS;
    return route;
  }

  /** How many isolates are known or likely to want the object. It is 1 unless they are a crowd. */
  isolatesAt(name: string, now: number): number {
    const route = this.#routes.get(name);
    return route !== undefined && now < route.crowdedUntil ? route.isolates : 1;
  }

  #open(name: string): Route {
    let route = this.#routes.get(name);
    if (route === undefined) {
      const healthy = { failed: undefined, failures: 0, directUntil: 0 };
      route = { relays: 0, isolates: 1, crowdedUntil: 0, ...healthy };
      this.#routes.set(name, route);
    }
    return route;
  }

  #firstRoute(name: string): Route {
    const route = this.detour(name);
    this.#suspect(route, GUESSED_ISOLATES);
    return route;
  }

  #suspect(route: Route, isolates: number): void {
    const now = Date.now();
    if (isolates <= 1) return;
    route.isolates = Math.max(isolates, now < route.crowdedUntil ? route.isolates : 1);
    route.crowdedUntil = now + CROWD_MEMORY_MS;
  }

  #hear(name: string, advice: Advice | undefined): void {
    const route = advice ? this.#open(name) : this.#routes.get(name);
    if (route === undefined) return;
    // Early advice has seen only part of a crowd, so the relays become fewer by steps.
    route.relays = advice ? Math.max(advice.relays, Math.floor(route.relays * 0.75)) : 0;
    route.isolates = advice?.isolates ?? 1;
    route.crowdedUntil = Date.now() + CROWD_MEMORY_MS;
  }

  /** An object that is overloaded, or crowded and slow, needs relays even if they failed lately. */
  async #call(target: Target, batch: Batch, waitMs: number): Promise<Reply<unknown>> {
    const { namespace, name, locationHint } = target;
    const sentAt = Date.now();
    try {
      const object = stubOf(namespace, name, locationHint, waitMs);
      const reply = await runBatch(object, batch, this.#isolate as number);
      if (reply.crowd && Date.now() - sentAt > waitMs / 2) this.detour(name).directUntil = 0;
      return reply;
    } catch (error) {
      if (isOverloaded(error)) this.detour(name).directUntil = 0;
      throw error;
    }
  }

  /** Gives nothing if the relay declines. */
  async #relay(
    route: Route,
    { namespace, binding, name, locationHint }: Target,
    batch: Batch,
    waitMs: number,
  ): Promise<Reply<unknown> | undefined> {
    // A test or a tracer may have put a stand-in with only `getByName` in the binding's place.
    if (typeof namespace.idFromName !== "function") return undefined;
    const { continent, locationHint: nearby } = placeOfIsolate();
    const drawn = Math.floor(Math.random() * route.relays);
    const index = drawn === route.failed ? route.relays : drawn;
    const to = { binding, name, id: String(namespace.idFromName(name)), locationHint };
    const call = { to, batch, waitMs, continent, isolate: this.#isolate as number };
    // No tenant's name has a plus sign, so no key has this object.
    const relay = `+relay/${continent}/${index}/${binding}/${name}`;
    let reply: RelayReply;
    try {
      const text = await withDeadline("its relay", waitMs + RELAY_SLACK_MS, () =>
        stubOf(this.#relays, relay, nearby, waitMs).relay(call),
      );
      reply = JSON.parse(text);
    } catch (error) {
      if (!lacksMethod((error as Error).cause)) throw this.#blame(route, index, error);
      reply = { declined: true };
    }
    route.failures = 0;
    if ("results" in reply) return reply;
    if ("declined" in reply) {
      route.directUntil = Date.now() + DIRECT_MS;
      return undefined;
    }
    this.#suspect(route, reply.isolates);
    throw Object.assign(new Error(reply.failed), { overloaded: reply.overloaded });
  }

  /** The relays may be too few, or this one broken. If all seem so, the object is tried itself. */
  #blame(route: Route, index: number, error: unknown): unknown {
    route.failed = index;
    route.failures = (route.failures + 1) % MOST_FAILURES;
    route.relays = Math.min(MOST_RELAYS, route.relays * 2);
    if (route.failures === 0) route.directUntil = Date.now() + DIRECT_MS;
    return error;
  }
}
