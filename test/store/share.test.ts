// What `onFailure: "local"` does with all that an isolate knew before it lost touch.
import { describe, expect, it, vi } from "vitest";
import { HOUR, MINUTE } from "../../src/core/bounds.ts";
import { DurableStore } from "../../src/store/durable/durable-store.ts";
import { withFallback } from "../../src/store/fallback.ts";
import { createMemoryStore } from "../../src/store/memory.ts";
import { pass, useFakeClock } from "../support/fake-objects.ts";
import { limitsOf } from "../support/key.ts";

useFakeClock();

const hourly = (limit, more) => ({
  op: "limit",
  limits: limitsOf({ limit, window: "1h", algorithm: "fixed-window" }),
  cost: 1,
  ...more,
});

describe("a share", () => {
  /** An isolate draws its luck once, so each needs a module of its own. */
  async function withLuck(luck) {
    vi.resetModules();
    vi.spyOn(Math, "random").mockReturnValue(luck);
    return (await import("../../src/store/share.ts")).underShare;
  }

  it.each([
    { limit: 100, cost: 1, isolates: 10, luck: 0, share: 10 },
    { limit: 3, cost: 1, isolates: 10, luck: 0, share: 1 },
    { limit: 100, cost: 30, isolates: 10, luck: 0, share: 30 },
    { limit: 100, cost: 1, isolates: 40, luck: 0.49, share: 2 },
    { limit: 100, cost: 1, isolates: 40, luck: 0.5, share: 3 },
    { limit: 100, cost: 1, isolates: 400, luck: 0.74, share: undefined },
    { limit: 100, cost: 1, isolates: 400, luck: 0.75, share: 1 },
  ])("of $limit at cost $cost among $isolates, with luck $luck, is $share", async (row) => {
    const own = (await withLuck(row.luck))(hourly(row.limit, { cost: row.cost }), row.isolates);
    expect([own?.limits[0].limit, own?.limits[0].capacity]).toEqual([row.share, row.share]);
  });

  it("of a small burst comes with a larger part of the rate", async () => {
    const limits = limitsOf({ limit: 1000, window: "1s", algorithm: "token-bucket", burst: 20 });
    const own = (await withLuck(0.96))({ op: "limit", limits, cost: 1 }, 400);
    // Twenty of the isolates are this lucky.
    expect(own.limits[0]).toMatchObject({ limit: 50, capacity: 1 });
  });

  it("divides a bulkhead and its queue, and leaves alone what can never fit", async () => {
    const underShare = await withLuck(0);
    const acquire = { op: "bulkhead-acquire", policy: { maxConcurrent: 500, maxQueue: 200 } };
    expect(underShare(acquire, 100).policy).toMatchObject({ maxConcurrent: 5, maxQueue: 2 });
    expect(underShare(acquire, 501)).toBeUndefined();
    expect(underShare(hourly(5, { cost: 6 }), 100)).toEqual(hourly(5, { cost: 6 }));
  });
});

let namespaces = 0;

/** An isolate, and one key's object that gives `crowd` as advice, or throws `error` once it is set. */
function isolateWith(key, crowd) {
  // The local count belongs to the module, so each test has a namespace of its own.
  const address = { tenant: "t", namespace: `n${namespaces++}`, key };
  const object = createMemoryStore();
  async function run(commands) {
    if (isolate.error) throw isolate.error;
    const results = await Promise.all(commands.map((each) => object.run(address, each)));
    return JSON.stringify({ results, crowd });
  }
  const stub = { run, relay: ({ batch }) => run(batch.commands) };
  const binding = { getByName: () => stub, idFromName: String };
  const store = withFallback(new DurableStore(binding), "local");
  const isolate = {
    error: undefined,
    run: (command) => store.run(address, command),
    fail(more) {
      isolate.error = Object.assign(new Error("down"), more);
    },
    async admitted(times, command) {
      let count = 0;
      for (let hit = 0; hit < times; hit++) count += (await isolate.run(command)).allowed;
      return count;
    },
  };
  return isolate;
}

const CROWD = { relays: 1, gapMs: 20, isolates: 50 };

describe("while its object can't be reached", () => {
  it("a spent key stays refused until its time, and then has its limit", async () => {
    const isolate = isolateWith("ann");
    expect(await isolate.admitted(4, hourly(3))).toBe(3);
    isolate.fail();
    await pass(HOUR - 1);
    const refusal = { allowed: false, reason: "limited", retryAfterMs: 1, degraded: true };
    expect(await isolate.run(hourly(3))).toMatchObject(refusal);
    await pass(1);
    expect(await isolate.admitted(5, hourly(3))).toBe(3);
  });

  it("a banned key stays refused until its time, under any limit", async () => {
    const isolate = isolateWith("ann");
    expect(await isolate.admitted(2, hourly(1, { blockMs: 2 * HOUR }))).toBe(1);
    isolate.fail();
    await pass(2 * HOUR - 1);
    const refusal = { allowed: false, reason: "blocked", retryAfterMs: 1, degraded: true };
    expect(await isolate.run(hourly(99))).toMatchObject(refusal);
    await pass(1);
    expect(await isolate.run(hourly(99))).toMatchObject({ allowed: true, degraded: true });
  });

  it("a refusal of a large cost does not hold for a small one", async () => {
    const isolate = isolateWith("ann");
    expect(await isolate.admitted(2, hourly(10, { cost: 6 }))).toBe(1);
    isolate.fail();
    await pass(MINUTE);
    expect(await isolate.admitted(1, hourly(10, { cost: 6 }))).toBe(0);
    expect(await isolate.admitted(1, hourly(10))).toBe(1);
  });

  it.each([
    ["an ordinary key keeps its whole limit", "ann", undefined, {}, 100],
    ["a crowded key has its share", "ann", CROWD, {}, 2],
    ["an overload alone does not make a crowd", "ann", undefined, { overloaded: true }, 100],
    ["everyone's key keeps its whole limit if it was not crowded", "@all", undefined, {}, 100],
    [
      "an address keeps its whole limit, even if crowded",
      "192.0.2.1",
      CROWD,
      { overloaded: true },
      100,
    ],
  ])("%s", async (_, key, crowd, error, admitted) => {
    const isolate = isolateWith(key, crowd);
    await isolate.run(hourly(100));
    isolate.fail(error);
    expect(await isolate.admitted(101, hourly(100))).toBe(admitted);
  });

  it("everyone's key has a tenth in an isolate that has never reached it", async () => {
    const isolate = isolateWith("@all");
    isolate.fail();
    expect(await isolate.admitted(101, hourly(100))).toBe(10);
  });

  it("a spent share starts no ban, and a crowd is forgotten after five minutes", async () => {
    const isolate = isolateWith("ann", CROWD);
    const check = hourly(100, { blockMs: HOUR });
    await isolate.run(check);
    isolate.fail();
    await pass(5 * MINUTE - 1);
    expect(await isolate.admitted(5, check)).toBe(2);
    await pass(1);
    expect(await isolate.admitted(5, check)).toBe(5);
  });
});
