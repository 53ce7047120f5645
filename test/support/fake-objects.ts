// The real store and the real bucket under Node, on fake timers. Only storage and RPC are stand-ins.
import { afterEach, beforeEach, vi } from "vitest";
import { EdgeweirBucket } from "../../src/objects/bucket.ts";
import { DurableStore } from "../../src/store/durable/durable-store.ts";
import { EPOCH, limitsOf } from "./key.ts";

// Node's `DurableObject` refuses to be constructed, so the bucket gets a base class that allows it.
Object.setPrototypeOf(
  EdgeweirBucket,
  class {
    constructor(ctx, env) {
      Object.assign(this, { ctx, env });
    }
  },
);

/** Time starts at `EPOCH` and moves only by `pass`. Warnings are kept off the terminal. */
export function useFakeClock() {
  beforeEach(() => {
    vi.useFakeTimers({ now: EPOCH });
    vi.stubGlobal("Cloudflare", { compatibilityFlags: { delete_all_deletes_alarm: true } });
    vi.spyOn(console, "warn").mockImplementation(() => {});
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.unstubAllGlobals();
    vi.restoreAllMocks();
  });
}

export const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

/** Lets time run until the promise settles, and gives its result. */
export async function settled(promise) {
  let done = false;
  const finish = () => {
    done = true;
  };
  promise.then(finish, finish);
  await pass(0);
  while (!done) await vi.advanceTimersToNextTimerAsync();
  return promise;
}

const delay = (ms) => ms > 0 && new Promise((resolve) => setTimeout(resolve, ms));

function fakeStorage(ring) {
  const rows = new Map();
  let timer;
  const storage = {
    rows,
    alarm: null,
    kv: { get: (name) => rows.get(name), put: (name, value) => rows.set(name, value) },
    setAlarm(at) {
      storage.deleteAlarm();
      storage.alarm = at;
      // A longer timer would ring at once. This one rings early, and the object sets it again.
      const delayMs = Math.min(at - Date.now(), 2 ** 31 - 1);
      timer = setTimeout(() => {
        storage.alarm = null;
        ring();
      }, delayMs);
    },
    deleteAlarm() {
      clearTimeout(timer);
      storage.alarm = null;
    },
    deleteAll() {
      rows.clear();
      storage.deleteAlarm();
    },
  };
  return storage;
}

const ADDRESS = { tenant: "t", namespace: "n", key: "k" };

/** One key's object, and any number of isolates that call it. Commands get these limits. */
export function fakeKey(...options) {
  const limits = limitsOf(...options);
  const storage = fakeStorage(() => object.alarm());
  const index = {
    hangs: false,
    /** Every entry that the index has been given, in order. */
    entries: [],
    getByName: () => ({
      async update(entries) {
        if (index.hangs) await new Promise(() => {});
        index.entries.push(...entries);
      },
    }),
  };
  const load = () =>
    new EdgeweirBucket({ storage, id: { name: "t/n/k" } }, { EDGEWEIR_INDEX: index });
  let object = load();
  const EDGEWEIR = { getByName: () => object, idFromName: String };
  const relay = new EdgeweirBucket({ id: {} }, { EDGEWEIR });

  /**
   * Gives `run(op, fields, timeoutMs)` on a store with fast paths of its own. `run.calls` lists the
   * commands of each call that it has made. `run.upcoming` takes `{ thereMs, backMs, lost }` for its
   * next calls, which are otherwise instant. `run.withSettings` gives another store in the same isolate.
   */
  function isolate(settings) {
    async function call(commands, work) {
      const { thereMs, backMs, lost } = run.upcoming.shift() ?? {};
      run.calls.push(commands);
      await delay(thereMs);
      const reply = await work();
      await delay(backMs);
      if (lost) throw new Error("the reply was lost");
      return reply;
    }
    const stub = {
      run: (commands, ...rest) =>
        call(commands, () => object.run(structuredClone(commands), ...rest)),
      relay: (relayed) => call(relayed.batch.commands, () => relay.relay(structuredClone(relayed))),
      claim: (command) => call([command], () => object.claim(structuredClone(command))),
    };
    const binding = { getByName: () => stub, idFromName: String };
    function withSettings(settings) {
      const store = new DurableStore(binding, settings);
      return (op, fields, timeoutMs) =>
        store.run(ADDRESS, { op, limits, cost: 1, ...fields }, timeoutMs);
    }
    const run = Object.assign(withSettings(settings), { calls: [], upcoming: [], withSettings });
    return run;
  }

  return {
    isolate,
    storage,
    index,
    /** What the object has charged to the first limit. */
    used: async () => (await isolate()("inspect"))?.limits?.[0]?.used ?? 0,
    /** The object loses its memory. It must have no timer pending. */
    evict() {
      object = load();
    },
  };
}
