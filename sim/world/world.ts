import { type Random, seededRandom } from "../random.ts";
import { currentContext } from "./context.ts";
import { signalFor } from "./http.ts";
import { MODEL, type Model, type Region } from "./model.ts";
import { groupOf, Network } from "./network.ts";
import type { SimulatedObject } from "./object.ts";
import { Realm, type WorkerModule } from "./realm.ts";
import { Scheduler } from "./scheduler.ts";
import { type Exchange, type Isolate, type Sent, Visit } from "./visit.ts";

export const ADMIN_TOKEN = "simulated-admin-token";

export interface WorldOptions {
  readonly seed: number;
  readonly bundle: string;
  /** The source of an expression. */
  readonly config: string;
  /** Where each isolate is. One that dies or is deployed over is replaced in the same place. */
  readonly regions: readonly Region[];
  readonly epoch: number;
  readonly mostSkewMs?: number | undefined;
  readonly model?: Model | undefined;
}

/** Something that went wrong for one of a group's objects; see `groupOf`. */
export interface Mishap {
  /** A pool that is evicted before its alarm has rung loses its reserve, as in a crash. */
  readonly kind: "call" | "crash" | "eviction";
  readonly group: string;
  /** The object's name. */
  readonly name: string;
  readonly from: number;
  readonly to: number;
}

/** A line that an isolate or an object logged. */
export interface LogLine {
  readonly at: number;
  /** The isolate's id, unless an object logged it. */
  readonly isolate: number | undefined;
  readonly fields: Readonly<Record<string, unknown>>;
}

/** What one object has done so far. */
export type ObjectReport = SimulatedObject["load"] & {
  readonly group: string;
  readonly name: string;
  readonly rows: number;
  readonly hasStorage: boolean;
};

/** Isolates and objects that run the bundle, in virtual time. One seed gives one history. */
export class World {
  readonly scheduler = new Scheduler();
  readonly network = new Network(this);
  readonly model: Model;
  readonly epoch: number;
  readonly random: Random;
  readonly mostSkewMs: number;
  readonly mishaps: Mishap[] = [];
  readonly logs: LogLine[] = [];
  readonly #realm: Realm;
  readonly #bundle: string;
  readonly #regions: readonly Region[];
  readonly #configs: string[];
  /** For each place: its isolate, if one has started, and the deploy that a new one would run. */
  readonly #places: { isolate: Isolate | undefined; deploy: number }[];
  /** A region's objects share one isolate. */
  readonly #objectHosts = new Map<Region, { module: WorkerModule; env: object }>();
  #isolates = 0;
  #lateAlarms = { until: 0, byMs: 0 };

  constructor({ seed, bundle, config, regions, epoch, mostSkewMs = 0, model }: WorldOptions) {
    this.model = model ?? MODEL;
    this.epoch = epoch;
    this.random = seededRandom(seed);
    this.mostSkewMs = mostSkewMs;
    this.#realm = new Realm(this);
    this.#bundle = bundle;
    this.#regions = regions;
    this.#configs = [config];
    this.#places = regions.map(() => ({ isolate: undefined, deploy: 0 }));
  }

  /** Sends a request to the isolate in this place. The exchange fills in as time runs. */
  send(place: number, sent: Sent, onEnd: (exchange: Exchange) => void = () => {}): Exchange {
    return new Visit(this, this.#isolateAt(place), sent, onEnd).exchange;
  }

  /** The isolate dies with its requests. */
  kill(place: number): void {
    const { isolate } = this.#place(place);
    this.#place(place).isolate = undefined;
    if (isolate === undefined) return;
    isolate.diedAt = this.scheduler.now;
    for (const visit of isolate.visits) visit.close();
  }

  /** Within `spreadMs`, every object restarts, and each place gets a new isolate. Old requests run on. */
  deploy(config: string, spreadMs: number): void {
    const deploy = this.#configs.push(config) - 1;
    const soon = (change: () => void): void => {
      this.scheduler.after(this.random.next() * spreadMs, change);
    };
    for (const object of this.network.objects.values()) soon(() => object.crash());
    for (const place of this.#places) {
      soon(() => place.deploy < deploy && Object.assign(place, { isolate: undefined, deploy }));
    }
  }

  stepIsolateClock(place: number, byMs: number): void {
    const { isolate } = this.#place(place);
    if (isolate) isolate.skewMs += byMs;
  }

  delayAlarms(byMs: number, forMs: number): void {
    this.#lateAlarms = { until: this.scheduler.now + forMs, byMs };
  }

  reportObjects(): ObjectReport[] {
    return [...this.network.objects.values()].map(({ id, load, storage }) => ({
      ...load,
      group: groupOf(id),
      name: id.name,
      rows: storage.rowsWritten,
      hasStorage: !storage.isEmpty,
    }));
  }

  /** Frees the objects' databases. */
  close(): void {
    for (const { storage } of this.network.objects.values()) storage.close();
  }

  // What follows is for the realm, the network and the objects.

  get alarmDelayMs(): number {
    return this.scheduler.now < this.#lateAlarms.until ? this.#lateAlarms.byMs : 0;
  }

  construct({ region, id }: SimulatedObject, ctx: object): object {
    const host = this.#objectHosts.get(region) ?? {
      module: this.#realm.evaluate(this.#bundle, "{}"),
      env: this.network.bindings(),
    };
    this.#objectHosts.set(region, host);
    return new (host.module[id.className] as WorkerModule[string])(ctx, host.env);
  }

  lostMemory({ id }: SimulatedObject, kind: "crash" | "eviction"): void {
    const { now } = this.scheduler;
    this.mishaps.push({ kind, group: groupOf(id), name: id.name, from: now, to: now });
  }

  troubled({ id }: SimulatedObject, forMs: number): void {
    const { now } = this.scheduler;
    this.mishaps.push({
      kind: "call",
      group: groupOf(id),
      name: id.name,
      from: now,
      to: now + forMs,
    });
  }

  readonly log = (line: unknown): void => {
    const context = currentContext();
    const isolate = context instanceof Visit ? context.machine.id : undefined;
    const isJson = typeof line === "string" && line.startsWith("{");
    const fields = isJson ? JSON.parse(line) : { event: "text", text: String(line) };
    this.logs.push({ at: this.scheduler.now, isolate, fields });
  };

  readonly fetch = (input: Request | string, init?: RequestInit): Promise<Response> =>
    (currentContext() as Visit).callOrigin(
      input instanceof Request ? input.url : String(input),
      signalFor(input, init),
    );

  #place(index: number): { isolate: Isolate | undefined; deploy: number } {
    return this.#places[index % this.#places.length] as { isolate: undefined; deploy: number };
  }

  #isolateAt(index: number): Isolate {
    const place = this.#place(index);
    place.isolate ??= {
      id: this.#isolates++,
      deploy: place.deploy,
      region: this.#regions[index % this.#regions.length] as Region,
      skewMs: this.random.between(-this.mostSkewMs, this.mostSkewMs),
      worker: this.#realm.evaluate(this.#bundle, this.#configs[place.deploy] as string).default,
      env: { ...this.network.bindings(), ADMIN_TOKEN, ORIGIN: { fetch: this.fetch } },
      visits: new Set(),
      diedAt: undefined,
    };
    return place.isolate;
  }
}
