import * as fc from "fast-check";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { execute } from "../../src/core/key/execute.ts";
import { StoredKey } from "../../src/objects/stored-key.ts";
import { ALGORITHMS, EPOCH, limitsOf } from "../support/key.ts";
import { modelUsed } from "../support/models.ts";

beforeEach(() => vi.useFakeTimers({ now: EPOCH }));
afterEach(() => vi.useRealTimers());

/** A key over storage that is a map, so that it can crash between any two hits. */
function crashableKey(...options) {
  const rows = new Map();
  const put = vi.fn((name, value) => rows.set(name, value));
  const storage = { kv: { get: (name) => rows.get(name), put }, setAlarm() {} };
  const limits = limitsOf(...options);
  let key = new StoredKey(storage, Date.now());
  const run = (op, cost, more) => execute(key.state, { op, limits, cost, ...more }, Date.now());
  return {
    limit: limits[0],
    put,
    remaining: () => run("peek", 1).remaining,
    hit(cost = 1, more = {}) {
      const decision = run("limit", cost, more);
      if (decision.allowed) key.commit(Date.now(), false);
      return decision;
    },
    crash() {
      key.abandon();
      key = new StoredKey(storage, Date.now());
    },
  };
}

describe.each(ALGORITHMS)("writing ahead, %s", (algorithm) => {
  it("never admits too many, and costs at most 1%, wherever it crashes", async () => {
    const step = fc.record({
      gap: fc.oneof({ weight: 20, arbitrary: fc.nat(20) }, { weight: 1, arbitrary: fc.nat(700) }),
      cost: fc.oneof(
        { weight: 10, arbitrary: fc.constant(1) },
        { weight: 1, arbitrary: fc.integer({ min: 1, max: 200 }) },
      ),
      crash: fc.nat(25),
    });
    const options = fc.record({
      limit: fc.integer({ min: 100, max: 1000 }),
      window: fc.integer({ min: 50, max: 5000 }),
      align: algorithm === "fixed-window" ? fc.constant("clock") : fc.constant(undefined),
    });
    await fc.assert(
      fc.property(options, fc.array(step, { minLength: 200, maxLength: 400 }), (given, steps) => {
        const key = crashableKey({ algorithm, ...given });
        const hits = [];
        for (const { gap, cost, crash } of steps) {
          if (crash === 0) key.crash();
          vi.advanceTimersByTime(gap);
          if (crash === 1) {
            const before = key.remaining();
            key.crash();
            expect(before - key.remaining()).toBeLessThanOrEqual(given.limit / 100);
          }
          const { allowed, at } = key.hit(cost);
          if (allowed) hits.push({ at, cost });
          expect(modelUsed(key.limit, hits, at)).toBeLessThanOrEqual(given.limit);
        }
      }),
      { seed: 7, numRuns: 100 },
    );
  });

  it("writes a hot key seldom, and exactly once it has cooled", () => {
    const key = crashableKey({ algorithm, limit: 100_000, window: "366d" });
    for (let hit = 0; hit < 2000; hit++) key.hit();
    expect(key.put.mock.calls.length).toBeLessThan(12);
    vi.advanceTimersByTime(1200);
    expect(vi.getTimerCount()).toBe(0);
    key.crash();
    expect(key.remaining()).toBe(98_000);
  });

  it("writes each hit of a quiet key, and sets no timer", () => {
    const key = crashableKey({ algorithm, limit: 100_000, window: "366d" });
    for (let hit = 0; hit < 20; hit++) {
      key.hit();
      expect(vi.getTimerCount()).toBe(0);
      vi.advanceTimersByTime(600);
    }
    expect(key.put).toHaveBeenCalledTimes(20);
  });
});

it("sets no allowance or timer when one of a key's limits is too small to share", () => {
  const key = crashableKey({ limit: 50, window: "1s" }, { limit: 1000, window: "1h" });
  for (let hit = 0; hit < 20; hit++) key.hit();
  expect([key.put.mock.calls.length, vi.getTimerCount()]).toEqual([20, 0]);
});

it("starts no ban from an allowance that a crash left unspent", () => {
  const key = crashableKey({ limit: 1000, window: "1h" });
  for (let hit = 0; hit < 5; hit++) key.hit();
  key.crash();
  const refusal = key.hit(995, { blockMs: 60_000 });
  expect([refusal.allowed, refusal.blockedUntil]).toEqual([false, undefined]);
});

it("stores when a hot key's next fixed window opens", () => {
  const key = crashableKey({ algorithm: "fixed-window", limit: 10_000, window: "1s" });
  // The eleventh hit opens the second window.
  for (let hit = 0; hit < 12; hit++) {
    key.hit();
    vi.advanceTimersByTime(100);
  }
  key.crash();
  expect(key.hit().resetMs).toBe(800);
});
