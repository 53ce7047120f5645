import { expect, it } from "vitest";
import {
  after,
  around,
  ending,
  fail,
  finished,
  pass,
  status,
  useFakeTime,
  watchedStore,
} from "./support.ts";

useFakeTime();

const breaker = (options) => [
  { type: "breaker", consecutiveFailures: 2, cooldown: "5s", ...options },
];

it("opens, rejects with the wait, probes once and closes, telling of each step", async () => {
  const { run, call, events } = around(fail, breaker(), { name: "api" });
  expect([await ending(call()), await ending(call())]).toEqual(["Error", "Error"]);
  await pass(1000);
  await expect(call()).rejects.toMatchObject({ layer: "breaker", retryAfterMs: 4000 });
  await pass(4000);
  run.mockImplementation(() => after(10, "up"));
  const endings = await finished(Promise.all(Array.from({ length: 20 }, () => ending(call()))));
  expect(endings.filter((each) => each === "up")).toHaveLength(1);
  expect(run).toHaveBeenCalledTimes(3);
  expect(await finished(call())).toBe("up");
  const states = ["open", "half-open", "closed"];
  expect(events.filter(({ type }) => type === "state").map(({ state }) => state)).toEqual(states);
  expect(events.filter(({ type }) => type === "rejected")).toHaveLength(20);
  const lines = console.log.mock.calls.map(([line]) => JSON.parse(line));
  expect(lines).toMatchObject(
    states.map((state) => ({ event: "breaker-state", name: "api", namespace: "pipelines", state })),
  );
});

it("counts a 5xx, but neither a 4xx nor a caller that leaves", async () => {
  const { call } = around((code) => (code ? status(code) : after(100)), breaker());
  for (const code of [500, 404, 500]) await call(code);
  const leaving = new AbortController();
  const left = ending(call(0, { signal: leaving.signal }));
  await pass(1);
  leaving.abort();
  expect(await left).toBe("AbortError");
  expect((await call(503)).status).toBe(503);
  expect(await ending(call(200))).toBe("RejectedError");
});

it("under steady traffic never waits for the store, and reports every success in batches", async () => {
  const store = watchedStore();
  const slow = { run: (...args) => after(100).then(() => store.run(...args)) };
  const { call } = around(() => "ok", breaker({ errorRate: 0.5 }), { name: "api", store: slow });
  await finished(Promise.all([call(), call()]));
  expect(store.commands).toHaveLength(1);
  for (let count = 0; count < 998; count++) {
    // Time stands still here, so a call that waited for the store would never end.
    await call();
    await pass(5);
  }
  await pass(1000);
  expect(store.commands.length).toBeLessThanOrEqual(14);
  expect((await store.view()).breaker.calls).toBe(1000);
});

it("opens on latency as soon as the slow call ends", async () => {
  const { call } = around(() => after(60), breaker({ averageLatency: 50, minimumCalls: 2 }));
  await finished(call());
  await finished(call());
  expect(await ending(call())).toBe("RejectedError");
});

it("stops another pipeline on the same store within a second", async () => {
  const options = { name: "api", store: watchedStore() };
  const [first, second] = [
    around(fail, breaker(), options),
    around(() => "ok", breaker(), options),
  ];
  await second.call();
  await pass(1);
  await Promise.all([ending(first.call()), ending(first.call())]);
  await pass(900);
  expect(await ending(second.call())).toBe("RejectedError");
  expect(second.events[0]).toMatchObject({ type: "state", state: "open", changed: false });
});

it("frees the slot of a probe whose caller leaves", async () => {
  const { run, call } = around(fail, breaker({ consecutiveFailures: 1 }));
  await ending(call());
  await pass(5000);
  run.mockImplementation(() => after(100, "up"));
  const leaving = new AbortController();
  const left = ending(call(undefined, { signal: leaving.signal }));
  await pass(1);
  leaving.abort();
  await left;
  expect(await finished(call())).toBe("up");
});

it.each([
  ["local", ["Error", "Error", "RejectedError"]],
  ["allow", ["Error", "Error", "Error"]],
  ["deny", ["RejectedError", "RejectedError", "RejectedError"]],
])("pays a hung store's timeout once, then follows onFailure %s", async (onFailure, endings) => {
  const store = watchedStore();
  store.down = true;
  const { run, call } = around(fail, breaker(), { name: onFailure, store, onFailure });
  const startedAt = Date.now();
  const first = await finished(call());
  expect([first, await ending(call()), await ending(call())]).toEqual(endings);
  expect(Date.now() - startedAt).toBe(1000);

  store.down = false;
  run.mockImplementation(() => "up");
  for (let count = 0; count < 10; count++) await Promise.all([ending(call()), pass(200)]);
  expect(await call()).toBe("up");
});

it("gives a second breaker a key of its own", async () => {
  const store = watchedStore();
  const layers = [...breaker({ consecutiveFailures: 9 }), ...breaker({ consecutiveFailures: 1 })];
  const { call } = around(fail, layers, { name: "api", store });
  for (let count = 0; count < 3; count++) await ending(call());
  expect((await store.view("api")).breaker).toMatchObject({
    state: "closed",
    consecutiveFailures: 1,
  });
  expect((await store.view("api/2")).breaker.state).toBe("open");
});
