import { describe, expect, it } from "vitest";
import { PoolStorage } from "../../../src/objects/pool/pool-storage.ts";
import { fakePool } from "../../support/fake-pool.ts";
import { limitsOf } from "../../support/key.ts";

// The reserve does not cover a day's window, so each call writes.
const ADMIT = { op: "limit", limits: limitsOf({ limit: 1000, window: "1d" }), cost: 1 };

/** A pool with so many keys, and how often each has been admitted. It counts the bytes it writes. */
function poolOf(size) {
  const pool = fakePool();
  const { sql } = pool.storage;
  const { exec } = sql;
  const used = new Map();
  let bytes = 0;
  let seed = 1;
  sql.exec = (query, ...bound) => {
    if (!query.startsWith("SELECT")) bytes += Buffer.byteLength(bound.join(""));
    return exec(query, ...bound);
  };
  function admit(keys) {
    pool.call(...keys.map((key) => [key, ADMIT]));
    for (const key of keys) used.set(key, (used.get(key) ?? 0) + 1);
  }
  function anyKey() {
    seed = (seed * 48_271) % 2_147_483_647;
    return `k${seed % size}`;
  }
  /** What a call costs, on average. */
  function run(calls, keysInCall = 1) {
    const before = { bytes, rows: pool.storage.written };
    for (let call = 0; call < calls; call++) admit(Array.from({ length: keysInCall }, anyKey));
    const rows = pool.storage.written - before.rows;
    return { bytes: (bytes - before.bytes) / calls, rows: rows / calls };
  }
  const step = Math.ceil(size / 64);
  for (let start = 0; start < size; start += step) {
    admit(Array.from({ length: Math.min(step, size - start) }, (_, index) => `k${start + index}`));
  }
  return { pool, used, run };
}

describe("a pool that writes on each call", () => {
  it("writes little more with 20,000 keys than with 200", () => {
    const [small, large] = [200, 20_000].map((size) => {
      const { pool, run } = poolOf(size);
      run(4000);
      return { ...run(4000), pool };
    });
    expect(large.bytes).toBeLessThan(2.5 * small.bytes);
    expect(small.rows).toBe(1);
    expect(large.rows).toBeLessThan(1.2);
    const stored = large.pool.rowsOf("journal").flatMap(({ entries }) => JSON.parse(entries));
    expect(stored.length).toBeLessThan(1.25 * 20_000);
    expect(large.pool.rowsOf("overflow")).toHaveLength(0);
  });

  it("keeps every count through waking, in the ring of 64 rows that older code expects", () => {
    const { pool, used, run } = poolOf(3000);
    for (let round = 0; round < 60; round++) {
      run(round, round % 7 === 0 ? 20 : 1);
      pool.loseMemory();
      const rows = pool.rowsOf("journal").sort((a, b) => a.serial - b.serial);
      expect(rows.map(({ slot, serial }) => [slot, serial])).toEqual(
        rows.map((_, index) => [(rows[0].serial + index) % 64, rows[0].serial + index]),
      );
    }
    const found = pool.call(...[...used.keys()].map((key) => [key, { op: "inspect" }]));
    expect(found.map(({ limits }) => limits[0].used)).toEqual([...used.values()]);
  });

  it("keeps its keys when the only row before the tail has expired", () => {
    const pool = fakePool();
    const brief = { ...ADMIT, limits: limitsOf({ limit: 5, window: "1s" }) };
    pool.call(...Array.from({ length: 1000 }, (_, index) => [`brief${index}`, brief]));
    pool.now += 3000;
    for (let call = 1; call <= 100; call++) {
      pool.run(`k${call}`, ADMIT);
      expect(new PoolStorage(pool.storage).count(pool.now)).toBe(call);
    }
  });

  it("never brings back a deleted key that an older row still holds", () => {
    const { pool, used, run } = poolOf(3000);
    const gone = Array.from({ length: 100 }, (_, index) => `gone${index}`);
    pool.call(...gone.map((key) => [key, ADMIT]));
    for (const key of gone) {
      pool.run(key, { op: "delete" });
      run(1);
    }
    expect(new PoolStorage(pool.storage).count(pool.now)).toBe(used.size);
  });
});
