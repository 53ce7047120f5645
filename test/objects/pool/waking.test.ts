import { describe, expect, it } from "vitest";
import { Pool } from "../../../src/objects/pool/pool.ts";
import { PoolStorage } from "../../../src/objects/pool/pool-storage.ts";
import { fakePool } from "../../support/fake-pool.ts";
import { limitsOf } from "../../support/key.ts";

const check = (options, op = "limit") => ({ op, limits: limitsOf(options), cost: 1 });
const DAY = { limit: 5, window: "1d" };
const MINUTE = { limit: 100, window: "1m" };

describe("a pool that wakes in an isolate whose memory is taken", () => {
  it.each([
    ["a read", (pool, now) => pool.run(["k0"], [check(DAY, "peek")], now)],
    ["a listing", (pool, now) => pool.keys({ prefix: "", limit: 1 }, now)],
    ["a count", (pool, now) => pool.count(now)],
    ["its alarm", (pool, now) => pool.tidy(now)],
  ])("shrinks to its share on %s, and loses no key", (_what, wake) => {
    const fake = fakePool();
    fake.call(...Array.from({ length: 200 }, (_, index) => [`k${index}`, check(DAY)]));
    const storage = new PoolStorage(fake.storage);
    const pool = new Pool(storage, () => 10_000, fake.now);
    wake(pool, fake.now);
    expect(storage.bytes).toBeLessThanOrEqual(10_000);
    expect(pool.count(fake.now)).toBe(200);
  });
});

describe("a pool that wakes from a crash", () => {
  function busyPool() {
    const pool = fakePool();
    for (let call = 0; call < 3; call++) pool.run("a", check(MINUTE));
    return pool;
  }

  it("charges a stored key its tenth even if the clock has stepped back", () => {
    const pool = busyPool();
    for (let hit = 0; hit < 10; hit++) pool.run("a", check(MINUTE));
    pool.loseMemory();
    pool.now -= 5000;
    expect(pool.run("a", check(MINUTE, "peek")).remaining).toBe(87);
  });

  it("does not put a key in debt", () => {
    const pool = busyPool();
    pool.run("a", { ...check(MINUTE), cost: 94 });
    pool.loseMemory();
    pool.run("a", check(MINUTE, "peek"));
    expect(pool.run("a", { op: "inspect" }).limits[0].used).toBe(100);
  });
});

it("keeps a key that has overflowed when every other has expired", () => {
  const pool = fakePool(100);
  pool.run("long", check(DAY));
  pool.run("short", check(MINUTE));
  pool.pass(5 * 60_000);
  pool.loseMemory();
  expect(pool.run("long", check(DAY, "peek")).remaining).toBe(4);
});

describe("a pool that wakes has every key", () => {
  const keysOf = (count, prefix) => Array.from({ length: count }, (_, index) => prefix + index);
  const inOneCall = (pool, keys) => pool.call(...keys.map((key) => [key, check(DAY)]));

  function countOnWaking(pool) {
    pool.loseMemory();
    return pool.pool.count(pool.now);
  }

  it("after it has overwritten a row with more live keys than it carries along", () => {
    const pool = fakePool();
    inOneCall(pool, keysOf(1200, "first"));
    for (const key of keysOf(400, "later")) inOneCall(pool, [key]);
    expect(pool.rowsOf("overflow").length).toBeGreaterThan(0);
    expect(countOnWaking(pool)).toBe(1600);
  });

  it("after its last write has moved them all out of memory", () => {
    const pool = fakePool(1000);
    inOneCall(pool, keysOf(20, "k"));
    expect(countOnWaking(pool)).toBe(20);
  });

  it("after it has woken before, with its journal part of the way round", () => {
    const pool = fakePool();
    for (const key of keysOf(70, "first")) inOneCall(pool, [key]);
    pool.loseMemory();
    for (const key of keysOf(10, "later")) inOneCall(pool, [key]);
    expect(countOnWaking(pool)).toBe(80);
  });
});
