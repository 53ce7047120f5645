import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { Outbox } from "../../src/stats/isolate/outbox.ts";
import { recorderFromEnv } from "../../src/stats/isolate/recorder.ts";
import { Ledger } from "../../src/stats/object/ledger.ts";
import { summarize } from "../../src/stats/object/summary.ts";

const { waitUntil } = vi.hoisted(() => ({ waitUntil: vi.fn() }));
vi.mock("../../src/runtime/workers.ts", () => ({ waitUntil, DurableObject: class {} }));

const START = Date.UTC(2026, 0, 1);
beforeEach(() => {
  vi.useFakeTimers({ now: START });
  vi.spyOn(console, "warn").mockImplementation(() => {});
});
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

/** A recorder whose objects are real ledgers. Replace `reply` to answer otherwise. */
function setUp() {
  const ledgers = new Map();
  const world = { calls: 0, reply: () => ({ busy: false }) };
  const getByName = (tenant) => ({
    async record(sender, batches) {
      world.calls++;
      if (!ledgers.has(tenant)) ledgers.set(tenant, new Ledger());
      for (const batch of batches) ledgers.get(tenant).add(sender, batch, Date.now());
      return world.reply();
    },
  });
  const env = { EDGEWEIR_STATS: { getByName } };
  const recorder = recorderFromEnv(env, {});
  return Object.assign(world, {
    env,
    recorder,
    refuse: (tenant, namespace = "n", key = "k") =>
      recorder.decided({ tenant, namespace, key }, "refused", false, key),
    drain: (tenant) => summarize(ledgers.get(tenant).close(Date.now() + 60_000).ended),
  });
}

test("an isolate has one recorder for a binding, and none if it is off or unbound", () => {
  const { env, recorder } = setUp();
  expect(recorderFromEnv({ ...env }, { stats: true })).toBe(recorder);
  expect(recorderFromEnv(env, { stats: false })).toBeUndefined();
  expect(recorderFromEnv({}, {})).toBeUndefined();
});

test("steady traffic makes a call every 5 s, lands in its own minutes, and leaves no timer", async () => {
  const world = setUp();
  await vi.advanceTimersByTimeAsync(2000);
  for (let i = 0; i < 700; i++) {
    world.refuse("t");
    await vi.advanceTimersByTimeAsync(100);
  }
  expect(world.calls).toBe(14);
  expect(world.drain("t").minutes).toMatchObject([
    { at: START, refused: 580 },
    { at: START + 60_000, refused: 120 },
  ]);
  expect(vi.getTimerCount()).toBe(0);
});

test("a lost reply is retried by itself, and counted once", async () => {
  const world = setUp();
  world.reply = () => (world.calls === 1 ? new Promise(() => {}) : { busy: false });
  world.refuse("t");
  await vi.advanceTimersByTimeAsync(30_000);
  expect(world.calls).toBe(2);
  expect(world.drain("t").totals.refused).toBe(1);
});

test.each([
  ["busy", () => ({ busy: true })],
  ["overloaded", () => Promise.reject(Object.assign(new Error("full"), { overloaded: true }))],
])("an object that is %s is called about every 20 s", async (_, reply) => {
  vi.spyOn(Math, "random").mockReturnValue(0.5);
  const world = setUp();
  world.reply = reply;
  for (let i = 0; i < 65; i++) {
    world.refuse("t");
    await vi.advanceTimersByTimeAsync(1000);
  }
  expect(world.calls).toBe(4);
  await vi.advanceTimersByTimeAsync(20_000);
  expect(world.drain("t").totals.refused).toBe(65);
});

test("a tenant with endless namespaces and long keys costs another nothing", async () => {
  const world = setUp();
  for (let i = 0; i < 20_000; i++) world.refuse("loud", `n${i % 500}`, `${i}`.padEnd(512));
  world.refuse("quiet");
  expect(world.calls).toBe(0);
  await vi.advanceTimersByTimeAsync(5000);
  const loud = world.drain("loud");
  expect(loud.totals.refused).toBe(20_000);
  expect(loud.namespaces).toHaveLength(65);
  expect(loud.namespaces[0]).toMatchObject({ name: "(other)", refused: 436 * 40 });
  expect(world.drain("quiet").topRefused).toEqual([
    { namespace: "n", key: "k", refused: 1, wouldRefuse: 0 },
  ]);
});

test("more tenants than fit in memory are sent early, and none is lost", async () => {
  const world = setUp();
  for (let i = 0; i < 1000; i++) world.refuse(`t${i}`);
  expect(world.calls).toBeGreaterThan(700);
  await vi.advanceTimersByTimeAsync(5000);
  for (let i = 0; i < 1000; i++) expect(world.drain(`t${i}`).totals.refused).toBe(1);
});

test("the outbox drops the oldest of its largest holder, and what is five minutes old", () => {
  const outbox = new Outbox();
  outbox.add("quiet", { serial: 1, minute: START }, 4000);
  for (const serial of [2, 3, 4]) outbox.add("loud", { serial, minute: START }, 400_000);
  outbox.trim();
  expect(outbox.batches("loud", START)).toMatchObject([{ serial: 3 }, { serial: 4 }]);
  expect(outbox.batches("quiet", START)).toHaveLength(1);
  expect(outbox.batches("quiet", START + 300_000)).toEqual([]);
});

test("a decision never sees the recorder fail", () => {
  vi.setSystemTime(START + 3_600_000);
  waitUntil.mockImplementationOnce(() => {
    throw new Error("outside a request");
  });
  expect(() => setUp().refuse("t")).not.toThrow();
  expect(console.warn).toHaveBeenLastCalledWith(expect.stringContaining("outside a request"));
});

test("a tenant whose object keeps failing does not delay another's batch", async () => {
  const world = setUp();
  world.reply = () => Promise.reject(new Error("down"));
  world.refuse("failing");
  // The third try has just failed, and the fourth is 10 s away.
  await vi.advanceTimersByTimeAsync(9000);
  world.refuse("other");
  await vi.advanceTimersByTimeAsync(5000);
  expect(world.drain("other").totals.refused).toBe(1);
});

test("isolates that flush together do not call a busy object together again", async () => {
  const seconds = [];
  for (const draw of [0, 0.5, 0.999]) {
    vi.spyOn(Math, "random").mockReturnValue(draw);
    const world = setUp();
    world.reply = () => ({ busy: true });
    world.refuse("t");
    await vi.runAllTimersAsync();
    const from = Date.now();
    world.refuse("t");
    await vi.runAllTimersAsync();
    seconds.push(Math.round((Date.now() - from) / 1000));
    expect(world.drain("t").totals.refused).toBe(2);
  }
  expect(seconds).toEqual([16, 20, 24]);
});
