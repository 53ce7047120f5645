import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterEach, expect, it, vi } from "vitest";
import { ConflictError } from "../../src/core/errors.ts";
import { EdgeweirBucket } from "../../src/objects/bucket.ts";
import { EdgeweirPool } from "../../src/objects/pool/pool-object.ts";
import { storeFromEnv } from "../../src/store/durable/from-env.ts";
import { limitsOf } from "../support/key.ts";
import { dumpStorage } from "../support/storage-dump.ts";

afterEach(() => vi.restoreAllMocks());

const hit = (limit) => ({ op: "limit", limits: limitsOf({ limit, window: "1h" }), cost: 1 });
const add = (value) => ({ op: "counter", action: "add", value });
const everyone = (namespace, more) => ({ tenant: "t", namespace, key: "@all", ...more });
const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Hands calls to a real relay in one tick. So the first leaves at once, and the rest together. */
const together = (name, calls) =>
  runInDurableObject(env.EDGEWEIR.getByName(name), (relay) =>
    Promise.all(calls.map((call) => relay.relay(call))),
  );

/**
 * `isolate()` gives a store that knows nothing, and so asks a relay first for `@all`. All draw the
 * same relay. `asked` lists each call to one, and `via` may stand in for the RPC.
 */
function newWorld(via = (name, call) => env.EDGEWEIR.getByName(name).relay(call)) {
  const asked = [];
  const bindingOf = (prefix) => ({
    jurisdiction: (name) => bindingOf(`${name}:`),
    idFromName: (name) => env.EDGEWEIR.idFromName(prefix + name),
    getByName: (name, options) => ({
      run: (...call) => env.EDGEWEIR.getByName(prefix + name, options).run(...call),
      async relay(call) {
        const relay = prefix + name.replace(/\/\d+\//, "/0/");
        const text = await via(relay, call);
        asked.push({ relay, reply: JSON.parse(text) });
        return text;
      },
    }),
  });
  function isolate(settings = {}, bindings = {}) {
    const own = {
      [settings.binding ?? "EDGEWEIR"]: bindingOf(""),
      EDGEWEIR_POOL: env.EDGEWEIR_POOL,
    };
    return storeFromEnv({ ...own, ...bindings }, { timeout: 30_000, ...settings });
  }
  const outcomes = () => asked.map(({ reply }) => Object.keys(reply)[0]);
  return { isolate, asked, outcomes, bindingOf };
}

/** A `via` that waits for `count` calls, so that a slow machine joins them as a quick one does. */
function gathering(count) {
  const calls = [];
  const { promise, resolve } = Promise.withResolvers();
  return async (name, call) => {
    const place = calls.push(call) - 1;
    if (calls.length === count) resolve(together(name, calls));
    return (await promise)[place];
  };
}

const counterIn = async (name) =>
  JSON.parse(await env.EDGEWEIR.getByName(name).run([add(0)], false)).results[0].value;

it.each([
  ["a bucket", EdgeweirBucket, undefined],
  ["a pool", EdgeweirPool, 1],
])("joins many isolates' calls to %s, and the limit is exact", async (_, Class, pools) => {
  const run = vi.spyOn(Class.prototype, "run");
  const { isolate } = newWorld(gathering(20));
  const address = everyone(`joined-${pools}`, { pools });
  const decisions = await Promise.all(range(20).map(() => isolate().run(address, hit(12))));
  expect(decisions.map(({ allowed, remaining }) => allowed && remaining)).toEqual([
    ...range(12).reverse(),
    ...Array(8).fill(false),
  ]);
  expect(run.mock.calls.map(([, , { isolates }]) => isolates.length)).toEqual([1, 19]);
});

it("gives each isolate its own results, and its own error", async () => {
  const { isolate } = newWorld(gathering(4));
  const send = (...values) => {
    const store = isolate();
    const run = (value) => store.run(everyone("own"), add(value));
    return Promise.all(
      values.map((each) =>
        run(each).then(
          ({ value }) => value,
          (error) => error,
        ),
      ),
    );
  };
  const tooLarge = String(2n ** 63n - 1n);
  expect(await Promise.all([send(1), send(10, 20, 30), send(tooLarge, 100), send(1000)])).toEqual([
    [1],
    [11, 31, 61],
    [expect.any(ConflictError), 161],
    [1161],
  ]);
});

it("keeps each command with its key in a pool", async () => {
  const { isolate } = newWorld(gathering(3));
  const send = (...keys) => {
    const store = isolate();
    const run = (key) => store.run(everyone("keys", { key, pools: 1 }), hit(10));
    return Promise.all(["@all", ...keys].map(async (key) => (await run(key)).remaining));
  };
  expect(await Promise.all([send("a"), send("b", "a", "a"), send("b", "c")])).toEqual([
    [9, 9],
    [8, 9, 8, 7],
    [7, 8, 9],
  ]);
});

it("keeps tenants apart, and stores nothing", async () => {
  const { isolate, asked, outcomes } = newWorld();
  const send = (tenant) => isolate().run(everyone("apart", { tenant }), hit(3));
  const tenants = range(10).map((index) => (index % 2 ? "acme" : "zeta"));
  const decisions = await Promise.all(tenants.map(send));
  const admitted = tenants.filter((_, index) => decisions[index].allowed);
  expect(admitted.sort().join()).toBe("acme,acme,acme,zeta,zeta,zeta");
  expect(outcomes()).toEqual(Array(10).fill("results"));

  const relays = new Set(asked.map(({ relay }) => relay));
  expect(relays.size).toBe(2);
  for (const relay of relays) {
    await runInDurableObject(env.EDGEWEIR.getByName(relay), async (_, { storage }) => {
      expect(JSON.parse(dumpStorage(storage))).toEqual({ kv: {}, tables: [] });
      expect(await storage.getAlarm()).toBeNull();
    });
  }
});

it.each([
  ["has another name", "renamed", { binding: "LIMITS" }, "t/renamed/@all"],
  ["leads to another object", "other", { jurisdiction: "eu" }, "eu:t/other/@all"],
])(
  "declines if the caller's binding %s, and the call goes directly, once",
  async (_, namespace, settings, name) => {
    // The relay's own `EDGEWEIR` is all that it has, and it is in no jurisdiction.
    const { isolate, outcomes } = newWorld();
    const store = isolate(settings, { EDGEWEIR_POOL: undefined });
    expect((await store.run(everyone(namespace), add(1))).value).toBe(1);
    expect((await store.run(everyone(namespace), add(10))).value).toBe(11);
    expect(outcomes()).toEqual(["declined"]);
    expect([await counterIn(name), await counterIn("t/other/@all")]).toEqual([11, 0]);
  },
);

// The local runtime has no jurisdictions, so a prefix on each name stands for one.
it("is in the caller's jurisdiction, and finds the object there", async () => {
  const { isolate, asked, outcomes, bindingOf } = newWorld((name, call) =>
    runInDurableObject(env.EDGEWEIR.getByName(name), (relay) => {
      const ctx = { id: { jurisdiction: name.split(":")[0] } };
      return Object.assign(relay, { ctx, env: { EDGEWEIR: bindingOf("") } }).relay(call);
    }),
  );
  await isolate({ jurisdiction: "eu" }, { EDGEWEIR_POOL: undefined }).run(everyone("eu"), add(5));
  expect([asked[0].relay, outcomes()]).toEqual([expect.stringMatching(/^eu:/), ["results"]]);
  expect([await counterIn("eu:t/eu/@all"), await counterIn("t/eu/@all")]).toEqual([5, 0]);
});

/** A call that adds to the counter in the object `name`. Its id is that of the object `idOf`. */
function addition(name, value, { waitMs = 30_000, idOf = name } = {}) {
  const to = { binding: "EDGEWEIR", name, id: String(env.EDGEWEIR.idFromName(idOf)) };
  return { to, batch: { commands: [add(value)] }, waitMs, continent: "EU", isolate: value };
}

it("checks the id of every call, not only the first", async () => {
  const name = "t/ids/@all";
  const calls = [addition(name, 1), addition(name, 10, { idOf: "another" }), addition(name, 100)];
  expect((await together("+relay/ids", calls)).map((text) => JSON.parse(text))).toMatchObject([
    { results: [{ value: 1 }] },
    { declined: true },
    { results: [{ value: 101 }] },
  ]);
});

it("does not run a call whose caller has stopped waiting", async () => {
  const name = "t/gone/@all";
  const calls = [addition(name, 1), addition(name, 10, { waitMs: 1 }), addition(name, 100)];
  expect((await together("+relay/gone", calls)).map((text) => JSON.parse(text))).toMatchObject([
    { results: [{ value: 1 }] },
    { failed: "no answer came in time", overloaded: false },
    { results: [{ value: 101 }] },
  ]);
  expect(await counterIn(name)).toBe(101);
});
