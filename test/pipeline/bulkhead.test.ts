import { expect, it } from "vitest";
import { createMemoryStore } from "../../src/entries/core.ts";
import {
  after,
  around,
  ending,
  fail,
  finished,
  pass,
  streaming,
  useFakeTime,
  watchedStore,
} from "./support.ts";

useFakeTime();

function single(behaviour, options) {
  const store = watchedStore();
  const layers = [{ type: "bulkhead", maxConcurrent: 1, ttl: "3s", ...options }];
  const held = async () => (await store.view())?.bulkhead ?? { active: 0, queued: 0 };
  return { ...around(behaviour, layers, { name: "api", store }), store, held };
}

it("runs 100 calls 5 at a time, first come first served", async () => {
  let [active, most] = [0, 0];
  const work = async () => {
    most = Math.max(most, ++active);
    await after(10);
    active--;
  };
  const { run, call, held } = single(work, { maxConcurrent: 5 });
  const order = Array.from({ length: 100 }, (_, index) => index);
  await finished(Promise.all(order.map((index) => call(index))));
  expect(run.mock.calls.map(([index]) => index)).toEqual(order);
  expect([most, (await held()).active]).toEqual([5, 0]);
});

it("rejects at once past maxQueue, and after maxWait in the queue", async () => {
  const { call, events } = single(() => after(500, "ok"), { maxQueue: 1, maxWait: 100 });
  const calls = [call(), call(), call()].map(ending);
  expect(await calls[2]).toBe("RejectedError");
  await pass(99);
  expect(events).toMatchObject([{ type: "rejected", layer: "bulkhead" }]);
  await pass(401);
  expect(await Promise.all(calls)).toEqual(["ok", "RejectedError", "RejectedError"]);
});

it("gives up the place of a caller that leaves the queue", async () => {
  const { run, call, held } = single(() => after(500));
  const first = call();
  const leaving = new AbortController();
  const left = ending(call(undefined, { signal: leaving.signal }));
  await pass(1);
  leaving.abort();
  expect([await left, await held()]).toMatchObject(["AbortError", { active: 1, queued: 0 }]);
  await finished(first);
  expect([run.mock.calls.length, (await held()).active]).toEqual([1, 0]);
});

it("holds a permit past its ttl while the body streams, until it ends", async () => {
  const stream = streaming();
  const { call, held } = single(() => stream.response);
  const text = (await call()).text();
  stream.write("one");
  await pass(10_000);
  expect((await held()).active).toBe(1);
  stream.end();
  expect(await text).toBe("one");
  await pass(0);
  expect((await held()).active).toBe(0);
});

it("returns the permit of a body that is cancelled, and aborts its call", async () => {
  const stream = streaming();
  const { run, call, held } = single(() => stream.response);
  await (await call()).body.cancel();
  await pass(0);
  expect([stream.cancelled, run.mock.calls[0][1].signal.aborted]).toEqual([true, true]);
  expect((await held()).active).toBe(0);
});

it("returns the permit of a body that nobody reads: at once if small, else by its ttl", async () => {
  const { run, call, held } = single(() => new Response("small"));
  await call();
  await pass(0);
  expect((await held()).active).toBe(0);
  run.mockImplementation(() => streaming().response);
  await call();
  await pass(3000);
  expect((await held()).active).toBe(0);
});

it("shrinks an adaptive cap on failures, and says so", async () => {
  const { call, events } = single(fail, { maxConcurrent: 10, adaptive: "aimd" });
  await ending(call());
  expect(events).toMatchObject([{ type: "cap", from: 10, maxConcurrent: 9 }]);
});

it("pays a hung store's timeout once, and keeps the cap in this process", async () => {
  const { call, store } = single(() => after(10, "ok"), { maxWait: 0 });
  store.down = true;
  expect(await finished(call())).toBe("ok");
  const calls = Promise.all([call(), call()].map(ending));
  await pass(10);
  expect(await calls).toEqual(["ok", "RejectedError"]);
});

it("moves the queue when a permit that was granted after a waiter fell asleep expires", async () => {
  const store = createMemoryStore();
  const address = { tenant: "t", namespace: "n", key: "k" };
  const policy = { maxConcurrent: 1, maxWaitMs: 5000, maxQueue: 9, adaptive: null };
  const acquire = (permit, ttlMs) =>
    store.run(address, { op: "bulkhead-acquire", permit, policy: { ...policy, ttlMs } });
  const grants = [acquire("a", 30_000), acquire("b", 100), acquire("c", 100), acquire("d", 100)];
  await pass(10);
  await store.run(address, { op: "bulkhead-release", permit: "a", outcome: "success" });
  const startedAt = Date.now();
  expect(await finished(grants[3])).toMatchObject({ allowed: true });
  expect(Date.now() - startedAt).toBe(200);
});

it("renews a permit with a tiny ttl no more than every 50 ms", async () => {
  const store = watchedStore();
  const { call } = around(() => after(120), [{ type: "bulkhead", ttl: 3 }], { name: "api", store });
  await finished(call());
  expect(store.commands.filter(({ op }) => op === "bulkhead-renew")).toHaveLength(2);
});
