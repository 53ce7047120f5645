import { deserialize, serialize } from "node:v8";
import type { Random } from "../random.ts";
import { type Context, currentContext, ownedPromise } from "./context.ts";
import { hostRegion, type Region, roundTripMs } from "./model.ts";
import { type Answer, type ObjectHost, type ObjectId, SimulatedObject } from "./object.ts";

const CLASSES = {
  EDGEWEIR: "EdgeweirBucket",
  EDGEWEIR_POOL: "EdgeweirPool",
  EDGEWEIR_INDEX: "EdgeweirIndex",
  EDGEWEIR_KEYS: "EdgeweirKeys",
  EDGEWEIR_STATS: "EdgeweirStats",
  EDGEWEIR_ADMIN: "EdgeweirAdmin",
} as const;

export const TROUBLES = ["lost-call", "lost-reply", "late-call", "late-reply", "silence"] as const;

/** What goes wrong with calls for a while. A lost call or reply throws; silence never ends. */
export interface Trouble {
  readonly kind: (typeof TROUBLES)[number];
  /** See `groupOf`. Without it, every object suffers. */
  readonly of?: string | undefined;
  readonly onlyRelays?: true;
  readonly forMs: number;
  /** The share of calls that suffer. */
  readonly share: number;
  readonly lateMs: number;
}

export interface NetworkHost extends ObjectHost {
  readonly random: Random;
  /** The most by which a machine's clock is off. */
  readonly mostSkewMs: number;
  /** A call to this object goes wrong, and may not have run until `forMs` from now. */
  troubled(object: SimulatedObject, forMs: number): void;
}

const RELAY = /^\+relay\/\w+\/\d+\/\w+\//;

export const isRelay = (name: string): boolean => RELAY.test(name);

/** The rule or namespace whose keys the object holds or relays, or else its class. */
export function groupOf({ className, name }: ObjectId): string {
  const holdsKeys = className === CLASSES.EDGEWEIR || className === CLASSES.EDGEWEIR_POOL;
  return (holdsKeys && name.replace(RELAY, "").split("/")[1]) || className;
}

const LOST: Answer = { error: new Error("Network connection lost.") };

/** Every object, and the calls that travel to them. */
export class Network {
  readonly objects = new Map<string, SimulatedObject>();
  readonly #host: NetworkHost;
  #troubles: (Trouble & { readonly until: number })[] = [];

  constructor(host: NetworkHost) {
    this.#host = host;
  }

  /** The Durable Object bindings of one isolate. */
  bindings(): Record<string, object> {
    const entries = Object.entries(CLASSES);
    return Object.fromEntries(entries.map(([name, each]) => [name, this.#binding(each)]));
  }

  objectsOf(group: string | undefined): SimulatedObject[] {
    const all = [...this.objects.values()];
    return all.filter(({ id }) => group === undefined || groupOf(id) === group);
  }

  start(trouble: Trouble): void {
    const { now } = this.#host.scheduler;
    this.#troubles = this.#troubles.filter(({ until }) => until > now);
    this.#troubles.push({ ...trouble, until: now + trouble.forMs });
  }

  #binding(className: string, jurisdiction?: string): object {
    const stub = (name: string, hint: string | undefined): object => {
      const id = { className, name, jurisdiction };
      const methodOf =
        (method: string) =>
        (...args: unknown[]) =>
          this.#call(id, hint, method, args);
      return new Proxy({}, { get: (_stub, method) => methodOf(String(method)) });
    };
    return {
      getByName: (name: string, options?: { locationHint?: string }) =>
        stub(name, options?.locationHint),
      idFromName: (name: string) => `${className} ${jurisdiction ?? ""} ${name}`,
      jurisdiction: (name: string) => this.#binding(className, name),
    };
  }

  #find(id: ObjectId, place: string): SimulatedObject {
    const { random, mostSkewMs } = this.#host;
    const key = `${id.className} ${id.jurisdiction ?? ""} ${id.name}`;
    let object = this.objects.get(key);
    if (object === undefined) {
      const region = id.jurisdiction === "eu" ? "weur" : hostRegion(place);
      const skewMs = random.between(-mostSkewMs, mostSkewMs);
      object = new SimulatedObject(this.#host, id, region, skewMs);
      this.objects.set(key, object);
    }
    return object;
  }

  #legMs(from: Region, to: Region): number {
    const { model, random } = this.#host;
    const varied = 1 + model.jitter * (2 * random.next() - 1);
    return (roundTripMs(from, to) / 2) * model.distance * varied;
  }

  #troubleFor({ id }: SimulatedObject): Trouble | undefined {
    const { scheduler, random } = this.#host;
    return this.#troubles.find(
      ({ of, onlyRelays, until, share }) =>
        scheduler.now < until &&
        (of === undefined || of === groupOf(id)) &&
        (!onlyRelays || isRelay(id.name)) &&
        random.chance(share),
    );
  }

  /** A call whose caller has given up, or has been cancelled, still runs. */
  #call(id: ObjectId, hint: string | undefined, method: string, args: unknown[]): Promise<unknown> {
    const { scheduler } = this.#host;
    const { machine, alive } = currentContext() as Context;
    if (!alive) return new Promise(() => {});
    const object = this.#find(id, hint ?? machine.region);
    const sent = serialize(args);
    const { kind, lateMs = 0 } = this.#troubleFor(object) ?? {};
    const thereMs = this.#legMs(machine.region, object.region);
    const returnMs = this.#legMs(object.region, machine.region);
    if (kind) this.#host.troubled(object, thereMs + returnMs + lateMs);

    return ownedPromise((resolve, reject) => {
      const reply = (given: Answer): void => {
        const answer = kind === "lost-reply" ? LOST : given;
        scheduler.after(returnMs + (kind === "late-reply" ? lateMs : 0), () =>
          "error" in answer ? reject(answer.error) : resolve(answer.value),
        );
      };
      if (kind === "silence") return;
      scheduler.after(thereMs + (kind === "late-call" ? lateMs : 0), () => {
        if (kind === "lost-call") reply(LOST);
        else object.receive(method, deserialize(sent), { bytes: sent.length, returnMs }, reply);
      });
    });
  }
}
