// Evaluates the bundle with globals that live in virtual time. Each evaluation is one isolate.
import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import type { Random } from "../random.ts";
import { CONFIG_MODULE } from "./bundle.ts";
import { type Context, currentContext, ownedPromise, runIn } from "./context.ts";
import { anySignal, ByteStream, WorkerRequest } from "./http.ts";
import { cancel, type Scheduler, type Task } from "./scheduler.ts";

/** What the bundle exports. */
export type WorkerModule = {
  readonly default: { fetch(request: Request, env: object): Response | Promise<Response> };
} & Record<string, new (ctx: object, env: object) => object>;

export interface Surroundings {
  readonly scheduler: Scheduler;
  /** What the clocks read when the world began. */
  readonly epoch: number;
  readonly random: Random;
  log(line: string): void;
  fetch(input: Request | string, init?: RequestInit): Promise<Response>;
}

interface Timer {
  readonly owner: Context;
  task: Task | undefined;
}

function timersOf(scheduler: Scheduler): object {
  function clear(timer: Timer | null | undefined): void {
    if (timer?.task === undefined) return;
    cancel(timer.task);
    timer.task = undefined;
    timer.owner.countTimer?.(-1);
  }

  function start(callback: () => void, ms: number, repeats: boolean): Timer {
    const owner = currentContext();
    if (owner === undefined) throw new Error("a timer can't be set while a Worker loads");
    const fire = (): void => {
      if (!owner.alive) return;
      if (repeats) timer.task = scheduler.after(ms, fire);
      else clear(timer);
      runIn(owner, callback);
    };
    const timer: Timer = { owner, task: scheduler.after(ms, fire) };
    owner.countTimer?.(1);
    return timer;
  }

  return {
    setTimeout: (callback: () => void, ms = 0) => start(callback, ms, false),
    setInterval: (callback: () => void, ms = 0) => start(callback, ms, true),
    clearTimeout: clear,
    clearInterval: clear,
  };
}

function dateOf({ scheduler, epoch }: Surroundings): unknown {
  // While a Worker's module loads, the clock reads 0.
  const now = (): number => {
    const machine = currentContext()?.machine;
    return machine ? Math.floor(epoch + scheduler.now + machine.skewMs) : 0;
  };
  return class extends Date {
    static override now = now;

    constructor(time: number | string = now()) {
      super(time);
    }
  };
}

/** Node's own digests finish on another thread, at a moment that no seed fixes. */
function cryptoOf(random: Random): object {
  return {
    getRandomValues(array: Uint8Array | Uint32Array) {
      for (const index of array.keys()) array[index] = random.between(0, 2 ** 32 - 1);
      return array;
    },
    subtle: {
      timingSafeEqual,
      digest: async (_algorithm: string, data: Uint8Array) =>
        new Uint8Array(createHash("sha256").update(data).digest()).buffer,
      importKey: async (_format: string, secret: Uint8Array) => secret,
      sign: async (_algorithm: string, secret: Uint8Array, data: Uint8Array) =>
        new Uint8Array(createHmac("sha256", secret).update(data).digest()).buffer,
    },
  };
}

/** `Promise`, but what it constructs never settles once its request has been cancelled. */
const OwnedPromise = new Proxy(Promise, {
  construct: (_target, [start]) => ownedPromise(start),
  get(target, name) {
    const member = Reflect.get(target, name);
    return typeof member === "function" ? member.bind(target) : member;
  },
});

/** The Cache API may store nothing, and here it never does. */
const emptyCache = { match: async () => undefined, put: async () => {} };

function globalsOf(world: Surroundings): Record<string, unknown> {
  return {
    ...timersOf(world.scheduler),
    Date: dateOf(world),
    Math: Object.create(Math, { random: { value: world.random.next } }),
    crypto: cryptoOf(world.random),
    console: { log: world.log, warn: world.log, error: world.log },
    fetch: world.fetch,
    caches: { open: async () => emptyCache },
    Promise: OwnedPromise,
    Request: WorkerRequest,
    AbortSignal: { any: anySignal },
    IdentityTransformStream: ByteStream,
    FixedLengthStream: ByteStream,
    Cloudflare: { compatibilityFlags: { delete_all_deletes_alarm: true } },
  };
}

const workersModule = {
  DurableObject: class {
    constructor(ctx: object, env: object) {
      Object.assign(this, { ctx, env });
    }
  },
  waitUntil: (work: Promise<unknown>): void => currentContext()?.waitUntil(work),
};

type Compiled = (...globals: unknown[]) => unknown;

/** A bundle is compiled once, so that every isolate shares its optimised code. */
const compiled = new Map<string, Compiled>();

export class Realm {
  readonly #globals: Record<string, unknown>;

  constructor(world: Surroundings) {
    this.#globals = globalsOf(world);
  }

  /** `config` is the source of an expression. */
  evaluate(bundle: string, config: string): WorkerModule {
    const names = Object.keys(this.#globals);
    const globals = Object.values(this.#globals);
    const run =
      compiled.get(bundle) ?? (new Function("module", "require", ...names, bundle) as Compiled);
    compiled.set(bundle, run);
    const given = new Function(...names, `return (${config})`)(...globals);
    const module = { exports: {} };
    run(module, (name: string) => (name === CONFIG_MODULE ? given : workersModule), ...globals);
    return module.exports as WorkerModule;
  }
}
