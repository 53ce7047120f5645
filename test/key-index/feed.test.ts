import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { IndexFeed } from "../../src/key-index/feed.ts";
import { Listing } from "../../src/key-index/listing.ts";
import { Pacer } from "../../src/key-index/object/pacer.ts";

const START = Date.UTC(2026, 0, 1);
beforeEach(() => {
  vi.useFakeTimers({ now: START });
  vi.spyOn(console, "warn").mockImplementation(() => {});
});
afterEach(() => vi.useRealTimers());

/** A feed to objects that record what they accept. `fault(name)` may fail or hold a call, or give its reply. */
function setUp(fault = () => {}) {
  const calls = [];
  const accept = async (name, entries) => {
    const reply = await fault(name);
    calls.push({ name, after: Date.now() - START, entries });
    return reply;
  };
  const feed = new IndexFeed({
    getByName: (name) => ({
      enqueue: (_tenant, entries) => accept(name, entries),
      update: (entries) => accept(name, entries),
    }),
  });
  const add = (tenant, key, more) => {
    const update = { until: START + 3_600_000, stamp: Date.now(), ...more };
    feed.add({ tenant, namespace: "n", key }, update, Date.now());
  };
  const keysOf = (tenant) =>
    calls
      .filter(({ name }) => name.startsWith(`${tenant}/`))
      .flatMap(({ entries }) => entries.map(({ key }) => key));
  return { feed, calls, add, keysOf };
}

const long = (index) => String(index).padEnd(512, "k");
const down = () => Promise.reject(new Error("down"));
const hang = () => new Promise(() => {});

test("a second's new keys share one call, which leaves no timer", async () => {
  const { calls, add, keysOf } = setUp();
  for (let key = 0; key < 50; key++) add("a", `k${key}`);
  await vi.advanceTimersByTimeAsync(1000);
  expect(calls).toMatchObject([{ name: "a/inbox", after: 1000 }]);
  expect(keysOf("a")).toHaveLength(50);
  expect(vi.getTimerCount()).toBe(0);
});

test.each([
  [60_000, 10_000],
  [7000, 5000],
  [1500, 1000],
])("an extension of an entry with %i ms left is sent after %i", async (leftMs, after) => {
  const { calls, add } = setUp();
  add("a", "k", { listedUntil: START + leftMs });
  await vi.runAllTimersAsync();
  expect(calls).toMatchObject([{ after }]);
});

test("an extension that is waiting goes with the next new key", async () => {
  const { calls, add } = setUp();
  add("a", "old", { listedUntil: START + 60_000 });
  add("a", "new");
  await vi.runAllTimersAsync();
  expect(calls).toMatchObject([{ after: 1000, entries: [{ key: "old" }, { key: "new" }] }]);
});

test("a burst of long keys is sent early, so that none is lost", async () => {
  const { add, keysOf } = setUp();
  for (let key = 0; key < 900; key++) {
    add("a", long(key));
    await vi.advanceTimersByTimeAsync(1);
  }
  await vi.runAllTimersAsync();
  expect(new Set(keysOf("a")).size).toBe(900);
});

test.each([
  ["answers", () => {}],
  ["fails", down],
  ["hangs", hang],
])("a tenant that floods an index that %s does not delay another", async (_, fault) => {
  const { feed, add, keysOf } = setUp((name) => name.startsWith("a/") && fault());
  add("a", "first");
  await vi.advanceTimersByTimeAsync(6000);
  add("b", "before");
  for (let key = 0; key < 3000; key++) add("a", long(key));
  add("b", "after");
  await vi.advanceTimersByTimeAsync(1000);
  expect(keysOf("b")).toEqual(["before", "after"]);
  add("b", "listing");
  await feed.flush("b");
  expect(keysOf("b")).toContain("listing");
});

test("while the index is down, a tenant holds no more than the bound allows", async () => {
  let up = false;
  const { feed, add, keysOf } = setUp(() => up || down());
  for (let key = 0; key < 5000; key++) add("a", long(key));
  await vi.advanceTimersByTimeAsync(1000);
  up = true;
  await feed.flush("a");
  expect(keysOf("a").length).toBeLessThan(820);
  expect(keysOf("a")).toContain(long(4999));
});

test("when the inbox fails, the shards are called directly for a minute", async () => {
  let up = false;
  const { calls, add } = setUp((name) => name === "a/inbox" && !up && down());
  for (const waitMs of [1000, 60_000, 1000]) {
    add("a", "k");
    await vi.advanceTimersByTimeAsync(waitMs);
    up = true;
  }
  expect(calls.map(({ name }) => name.replace(/\d/, "N"))).toEqual(["a/N", "a/N", "a/inbox"]);
});

test("the pause that an inbox asks for holds, even for a flush that was due before its reply", async () => {
  const slowly = () => new Promise((resolve) => setTimeout(resolve, 2000, { pauseMs: 8000 }));
  const { calls, add } = setUp(slowly);
  add("a", "first");
  await vi.advanceTimersByTimeAsync(1100);
  add("a", "second");
  await vi.runAllTimersAsync();
  expect(calls).toMatchObject([
    { after: 3000, entries: [{ key: "first" }] },
    { after: 13_000, entries: [{ key: "second" }] },
  ]);
});

test("a key that comes during a call to a quiet inbox is still sent within 1 s", async () => {
  const { calls, add } = setUp(() => new Promise((done) => setTimeout(done, 200, { pauseMs: 4 })));
  add("a", "first");
  await vi.advanceTimersByTimeAsync(1100);
  add("a", "second");
  await vi.runAllTimersAsync();
  expect(calls).toMatchObject([{ after: 1200 }, { after: 2300 }]);
});

test("neither a listing nor a full batch waits for a pause", async () => {
  const { feed, add, keysOf } = setUp(() => ({ pauseMs: 15_000 }));
  for (const key of ["first", "second"]) {
    add("a", key);
    await feed.flush("a");
  }
  for (let key = 0; key < 200; key++) add("a", long(key));
  await vi.advanceTimersByTimeAsync(1);
  expect(keysOf("a")).toHaveLength(202);
});

test("when the inbox is overloaded, the shards take that call, and the next is put off", async () => {
  vi.spyOn(Math, "random").mockReturnValueOnce(0.5);
  const faults = [Object.assign(new Error("full"), { overloaded: true })];
  const { calls, add } = setUp(() =>
    faults.length > 0 ? Promise.reject(faults.pop()) : undefined,
  );
  for (const key of ["first", "second"]) {
    add("a", key);
    await vi.runAllTimersAsync();
  }
  expect(calls).toMatchObject([
    { name: expect.stringMatching(/\d$/), after: 1000 },
    { name: "a/inbox", after: 8500 },
  ]);
});

test("an inbox spreads a crowd over 15 s at most, and forgets it when it has gone", () => {
  const pacer = new Pacer();
  const pauses = Array.from({ length: 5000 }, () => pacer.book(START));
  expect([pauses[0], pauses[1999], pauses[4999]]).toEqual([4, 8000, 15_000]);
  expect(pacer.book(START + 15_000)).toBe(4);
});

test("an update that comes while the one before is on its way is still sent", async () => {
  const { calls, add } = setUp(() => new Promise((resolve) => setTimeout(resolve, 500)));
  add("a", "k");
  await vi.advanceTimersByTimeAsync(1200);
  add("a", "k", { until: 0 });
  await vi.runAllTimersAsync();
  expect(calls.map(({ entries }) => entries[0].until)).toEqual([START + 3_600_000, 0]);
});

test.each([
  [10, false],
  [100, true],
])("a key that is hit for %i s must remove its entry: %s", (seconds, removes) => {
  const listing = new Listing();
  let updates = 0;
  let now = START;
  for (; now < START + seconds * 1000; now += 1000) {
    if (listing.extend("a/n/k", now + 20_000, now)) updates++;
  }
  expect(updates).toBeLessThanOrEqual(17);
  expect(listing.end(now + 19_000) !== undefined).toBe(removes);
});
