import { describe, expect, it } from "vitest";
import { fakePool } from "../../support/fake-pool.ts";
import { ALGORITHMS, limitsOf } from "../../support/key.ts";

const check = (options, op = "limit") => ({ op, limits: limitsOf(options), cost: 1 });
const MINUTE = { limit: 100, window: "1m" };
const FIXED = { ...MINUTE, algorithm: "fixed-window" };

/** A pool that has just taken its reserve, for these limits. */
function busyPool(options = MINUTE) {
  const pool = fakePool();
  for (let call = 0; call < 3; call++) pool.run(`warm-${call}`, check(options));
  expect(pool.pool.holdsReserve).toBe(true);
  return pool;
}

function rowsFor(pool, work) {
  const before = pool.storage.written;
  work();
  return pool.storage.written - before;
}

const remaining = (pool, key, options = MINUTE) => pool.run(key, check(options, "peek")).remaining;

describe("a busy pool", () => {
  it("admits a tenth of each key's limit with no write, and then writes all in one row", () => {
    const pool = busyPool();
    const round = () => ["a", "b", "c"].map((key) => pool.run(key, check(MINUTE)));
    expect(Array.from({ length: 10 }, () => rowsFor(pool, round))).toEqual(Array(10).fill(0));
    expect(rowsFor(pool, round)).toBe(1);
  });

  it.each([
    ["a limit under 10", check({ limit: 9, window: "1m" })],
    ["a window over 10 minutes", check({ limit: 100, window: "11m" })],
    ["a slow bucket", check({ ...MINUTE, algorithm: "token-bucket", burst: 1100 })],
    ["a window longer than its mark covers", check({ limit: 100, window: "2m" })],
    ["a block", { op: "block", durationMs: 1000 }],
    ["an override", { op: "override", limits: limitsOf(MINUTE) }],
  ])("writes %s before it answers, each time that it must", (what, command) => {
    const pool = busyPool();
    const rows = ["a", "b"].map((key) => rowsFor(pool, () => pool.run(key, command)));
    expect(rows).toEqual(what.includes("its mark") ? [1, 0] : [1, 1]);
  });

  it("names 32 limits in its mark, and writes each admission under any other", () => {
    const pool = busyPool();
    const named = (index) => check({ ...MINUTE, name: `limit-${index}` });
    for (let index = 1; index <= 32; index++) pool.run(`first-${index}`, named(index));
    const rows = [31, 32].map((index) => rowsFor(pool, () => pool.run(`k${index}`, named(index))));
    expect(rows).toEqual([0, 1]);
  });

  it("writes an admission after its mark has ended, when the alarm is late", () => {
    const pool = busyPool();
    pool.now += 8001;
    expect(rowsFor(pool, () => pool.run("a", check(MINUTE)))).toBe(1);
  });

  it("loses nothing by going idle", () => {
    const pool = busyPool();
    for (let hit = 0; hit < 4; hit++) pool.run("a", check(MINUTE));
    pool.pass(9999);
    pool.loseMemory();
    expect([remaining(pool, "a"), remaining(pool, "unseen")]).toEqual([96, 100]);
  });
});

describe("a crash", () => {
  it.each(ALGORITHMS)("costs every key a tenth of a %s, for one window", (algorithm) => {
    const options = { ...MINUTE, algorithm };
    const pool = busyPool(options);
    for (let hit = 0; hit < 15; hit++) pool.run("a", check(options));
    pool.loseMemory();
    const left = () => ["a", "unseen"].map((key) => remaining(pool, key, options));
    expect(left()).toEqual([79, 90]);
    expect(pool.run("unseen", { op: "inspect" })).toBeNull();
    pool.pass(60_001);
    expect(left()).toEqual([100, 100]);
  });

  it("costs no more however many follow while it counts", () => {
    const pool = busyPool();
    for (let crash = 1; crash <= 5; crash++) {
      pool.loseMemory();
      for (let hit = 0; hit < 5; hit++) pool.run("a", check(MINUTE));
      expect([remaining(pool, "a"), remaining(pool, "b")]).toEqual([90 - crash * 5, 90]);
      pool.pass(1000);
    }
  });

  it("is charged as of the mark's end, if the pool wakes later", () => {
    const pool = busyPool();
    pool.loseMemory();
    pool.now += 30_000;
    expect(pool.run("a", check(MINUTE, "peek"))).toMatchObject({ remaining: 90, resetMs: 38_001 });
  });

  it("spares a limit that the mark did not cover", () => {
    const pool = busyPool();
    pool.loseMemory();
    expect(remaining(pool, "a", { limit: 100, window: "2m" })).toBe(100);
  });

  it("spares a shorter limit that the mark did not name", () => {
    const pool = busyPool();
    pool.loseMemory();
    expect(remaining(pool, "a", { limit: 100, window: "30s" })).toBe(100);
  });

  it("charges a limit by its name, though a deploy makes its window longer", () => {
    const pool = busyPool({ ...MINUTE, name: "api" });
    pool.loseMemory();
    expect(remaining(pool, "a", { limit: 100, window: "2m", name: "api" })).toBe(90);
  });

  it("costs a tenth of the old limit when a deploy raises it", () => {
    const pool = busyPool();
    pool.loseMemory();
    expect(remaining(pool, "a", { limit: 1000, window: "1m" })).toBe(990);
  });

  it("starts no ban", () => {
    const pool = busyPool();
    pool.loseMemory();
    const refusal = pool.run("a", { ...check(MINUTE), cost: 95, blockMs: 3_600_000 });
    expect([refusal.allowed, refusal.blockedUntil]).toEqual([false, undefined]);
  });

  it("leaves it to a key's first hit to open its fixed window", () => {
    const pool = busyPool(FIXED);
    pool.loseMemory();
    remaining(pool, "a", FIXED);
    pool.pass(50_000);
    expect(pool.run("a", check(FIXED))).toMatchObject({ remaining: 89, resetMs: 60_000 });
  });

  it("spares a fixed window that opens a window later, while a longer limit still counts", () => {
    const pool = busyPool({ limit: 100, window: "10m" });
    pool.run("a", check(FIXED));
    pool.loseMemory();
    expect(remaining(pool, "unseen", FIXED)).toBe(90);
    pool.pass(60_001);
    expect(remaining(pool, "unseen", FIXED)).toBe(100);
  });

  it("costs a tenth of the new limit when a deploy lowers it", () => {
    const pool = busyPool({ limit: 1000, window: "1m" });
    pool.loseMemory();
    expect(remaining(pool, "warm-0")).toBe(89);
  });

  it("is remembered after every stored key has expired, and then leaves nothing", () => {
    const pool = busyPool();
    pool.pass(4000);
    pool.run("a", check(MINUTE));
    pool.loseMemory();
    pool.pass(60_000);
    expect(remaining(pool, "a")).toBe(90);
    pool.pass(2000);
    expect(pool.erased).toBe(true);
  });
});
