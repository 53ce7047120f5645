import { type Context, type Machine, runIn } from "./context.ts";
import type { Model, Region } from "./model.ts";
import { cancel, type Scheduler, type Task } from "./scheduler.ts";
import { Storage } from "./storage.ts";

export interface ObjectId {
  readonly className: string;
  readonly name: string;
  readonly jurisdiction: string | undefined;
}

/** What an object needs of the world. */
export interface ObjectHost {
  readonly scheduler: Scheduler;
  readonly model: Model;
  readonly epoch: number;
  /** How late an alarm that is due now rings. */
  readonly alarmDelayMs: number;
  construct(object: SimulatedObject, ctx: object): object;
  /** The object has lost its memory, other than by being idle with nothing due. */
  lostMemory(object: SimulatedObject, kind: "crash" | "eviction"): void;
}

export type Answer = { readonly value: unknown } | { readonly error: unknown };

/** The object from when it is constructed until it loses its memory. */
interface Instance extends Context {
  alive: boolean;
  timers: number;
  /** Each answers one call that is running, or whose reply waits for a write. */
  readonly running: Set<(answer: Answer) => void>;
  target: Record<string, (...args: unknown[]) => unknown>;
}

const ALARM_RETRY_MS = 2000;

/** One Durable Object: its queue, its memory, its storage and its alarm. */
export class SimulatedObject implements Machine {
  readonly id: ObjectId;
  readonly region: Region;
  skewMs: number;
  readonly storage = new Storage(() => this.#wrote());
  readonly load = { calls: 0, overloaded: 0, servingMs: 0, awakeMs: 0 };
  readonly #host: ObjectHost;
  #instance: Instance | undefined;
  #freeAt = 0;
  #durableAt = 0;
  #commit: Task | undefined;
  #eviction: Task | undefined;
  #alarm: { readonly at: number; task: Task } | undefined;
  /** The open calls and pending timers, for which the object is billed as awake. */
  #reasonsAwake = 0;
  #awakeSince = 0;

  constructor(host: ObjectHost, id: ObjectId, region: Region, skewMs: number) {
    this.#host = host;
    this.id = id;
    this.region = region;
    this.skewMs = skewMs;
  }

  /** A call arrives. It keeps the object awake until its reply has travelled for `returnMs`. */
  receive(
    method: string,
    args: unknown[],
    { bytes, returnMs }: { bytes: number; returnMs: number },
    reply: (answer: Answer) => void,
  ): void {
    const { scheduler, model } = this.#host;
    const queuedMs = Math.max(0, this.#freeAt - scheduler.now);
    if (queuedMs >= model.mostQueueMs) {
      this.load.overloaded++;
      reply({ error: Object.assign(new Error("the object is overloaded"), { overloaded: true }) });
      return;
    }
    const servingMs = model.callMs + bytes * model.msPerByte;
    this.load.calls++;
    this.load.servingMs += servingMs;
    this.#freeAt = scheduler.now + queuedMs + servingMs;
    this.#countAwake(1);
    scheduler.after(queuedMs + servingMs, () =>
      this.#invoke(method, args, (answer) => {
        scheduler.after(returnMs, () => this.#countAwake(-1));
        reply(answer);
      }),
    );
  }

  /** Loses its memory, its running calls and the writes that are not durable. False if asleep. */
  crash(): boolean {
    const instance = this.#instance;
    if (instance === undefined) return false;
    this.#host.lostMemory(this, "crash");
    this.#forget(instance);
    cancel(this.#commit);
    this.#commit = undefined;
    this.storage.rollBack();
    this.#armAlarm();
    for (const fail of instance.running) fail({ error: new Error("the object was reset") });
    return true;
  }

  /** Loses its memory, if nothing keeps it awake. */
  evict(early: boolean): boolean {
    const instance = this.#instance;
    if (instance === undefined || this.#reasonsAwake > 0 || this.#commit) return false;
    const overdue = (this.storage.alarm ?? Number.POSITIVE_INFINITY) < this.#clock;
    // A pool counts on its alarm to ring before it is evicted.
    if (this.id.className === "EdgeweirPool" && (early || overdue))
      this.#host.lostMemory(this, "eviction");
    this.#forget(instance);
    return true;
  }

  get #clock(): number {
    return this.#host.epoch + this.#host.scheduler.now + this.skewMs;
  }

  #forget(instance: Instance): void {
    instance.alive = false;
    this.#instance = undefined;
    if (instance.timers > 0) this.#countAwake(-instance.timers);
  }

  #wake(): void {
    const instance: Instance = {
      machine: this,
      alive: true,
      timers: 0,
      running: new Set(),
      target: {},
      waitUntil: () => {},
      countTimer: (change) => {
        if (!instance.alive) return;
        instance.timers += change;
        this.#countAwake(change);
      },
    };
    const { className, name, jurisdiction } = this.id;
    const ctx = {
      id: { name, jurisdiction, toString: () => `${className} ${name}` },
      storage: this.storage.api,
      blockConcurrencyWhile: (work: () => Promise<unknown>) => work(),
    };
    this.#instance = instance;
    instance.target = runIn(instance, () => this.#host.construct(this, ctx)) as Instance["target"];
  }

  #invoke(method: string, args: unknown[], reply: (answer: Answer) => void): void {
    const { scheduler } = this.#host;
    const instance = this.#instance;
    if (instance === undefined) {
      // What the constructor has begun ends before the call starts.
      this.#wake();
      scheduler.after(0, () => this.#invoke(method, args, reply));
      return;
    }
    const answer = (given: Answer): void => {
      if (instance.running.delete(answer)) reply(given);
    };
    const onceDurable = (given: Answer): void => {
      if (this.#durableAt > scheduler.now || this.#commit) {
        scheduler.after(this.#durableAt - scheduler.now, () => answer(given));
      } else answer(given);
    };
    instance.running.add(answer);
    runIn(instance, async () => (instance.target[method] as () => unknown)(...(args as []))).then(
      (value) => onceDurable({ value: typeof value === "string" ? value : structuredClone(value) }),
      (error: unknown) => onceDurable({ error }),
    );
  }

  #wrote(): void {
    const { scheduler, model } = this.#host;
    this.#durableAt = scheduler.now + model.writeMs;
    this.#commit ??= scheduler.after(model.writeMs, () => {
      this.#commit = undefined;
      this.storage.commit();
      this.#armAlarm();
    });
  }

  #armAlarm(): void {
    const at = this.storage.alarm;
    if (at === this.#alarm?.at) return;
    cancel(this.#alarm?.task);
    this.#alarm = undefined;
    if (at === null) return;
    const { scheduler } = this.#host;
    const due = (): void => {
      alarm.task = scheduler.after(this.#host.alarmDelayMs, () => this.#ring(at));
    };
    const alarm = { at, task: scheduler.after(at - this.#clock, due) };
    this.#alarm = alarm;
  }

  /** An alarm rings at least once: one whose handler fails rings again. */
  #ring(at: number): void {
    this.#alarm = undefined;
    if (this.storage.alarm !== at) return;
    this.storage.takeAlarm();
    const run = (): void =>
      this.receive("alarm", [], { bytes: 0, returnMs: 0 }, (answer) => {
        if (!("error" in answer) || this.storage.alarm !== null) return;
        this.#host.scheduler.after(ALARM_RETRY_MS, run);
      });
    run();
  }

  #countAwake(change: number): void {
    const { scheduler, model } = this.#host;
    if (this.#reasonsAwake > 0) this.load.awakeMs += scheduler.now - this.#awakeSince;
    this.#awakeSince = scheduler.now;
    this.#reasonsAwake += change;
    cancel(this.#eviction);
    if (this.#reasonsAwake === 0) {
      this.#eviction = scheduler.after(model.idleMs, () => this.evict(false));
    }
  }
}
