import { expect, test, vi } from "vitest";
import { createLimiter, createMemoryStore, UnavailableError } from "../../src/entries/core.ts";

function setUp(options = {}) {
  const clock = { now: 1_800_000_000_000 };
  const store = createMemoryStore({ now: () => clock.now });
  return { clock, store, limiter: createLimiter({ store, limit: 2, window: "1m", ...options }) };
}

test("refuses past the limit, until the fake clock has moved by retryAfterMs", async () => {
  const { clock, limiter } = setUp();
  await limiter.limit("ann", { cost: 2 });
  clock.now += 59_999;
  expect(await limiter.limit("ann")).toMatchObject({ allowed: false, retryAfterMs: 1 });
  clock.now += 1;
  expect(await limiter.limit("ann")).toMatchObject({ allowed: true, remaining: 1 });
});

test("peek creates nothing, charge runs into debt, and refund gives it back", async () => {
  const { limiter } = setUp();
  expect(await limiter.peek("ann")).toMatchObject({ allowed: true, remaining: 2 });
  expect(await limiter.inspect("ann")).toBeNull();
  const { at } = await limiter.charge("ann", { cost: 5 });
  expect((await limiter.inspect("ann")).limits[0].used).toBe(5);
  expect((await limiter.refund("ann", { at, cost: 4 })).remaining).toBe(1);
  expect([await limiter.delete("ann"), await limiter.delete("ann")]).toEqual([true, false]);
});

test("a call's limits, cost and block replace the limiter's", async () => {
  const { limiter } = setUp({ cost: 2, block: "1h" });
  expect((await limiter.limit("ann", { limit: 9, window: "1s" })).remaining).toBe(7);
  await limiter.limit("bo");
  expect((await limiter.limit("bo", { cost: 1, block: "2h" })).retryAfterMs).toBe(7_200_000);
});

test("namespaces and tenants keep a key apart", async () => {
  const { store, limiter } = setUp();
  await limiter.limit("ann");
  for (const scope of [{ namespace: "other" }, { tenant: "other" }]) {
    expect(await createLimiter({ store, ...scope }).inspect("ann")).toBeNull();
  }
});

test("wrong arguments are refused by name", async () => {
  const { store, limiter } = setUp();
  expect(() => setUp({ window: "60" })).toThrow(/createLimiter.window: .*ambiguous/);
  expect(() => createLimiter({ limit: 1, window: "1m" })).toThrow(/store: is required/);
  await expect(limiter.limit("")).rejects.toThrow(/^key:/);
  await expect(limiter.limit("ann", { limit: 1 })).rejects.toThrow(/window: is required/);
  await expect(limiter.peek("ann", { wait: "1s" })).rejects.toThrow(/wait: is not a field/);
  await expect(createLimiter({ store }).limit("ann")).rejects.toThrow(/limit: is required/);
});

test("onFailure decides for a store that is down, and takes its own refunds", async () => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  const run = vi.fn(() => Promise.reject(new UnavailableError("down")));
  const { limiter } = setUp({ store: { run } });
  const { at, degraded, remaining } = await limiter.limit("ann");
  expect([degraded, remaining]).toEqual([true, 1]);
  expect((await limiter.refund("ann", { at, degraded })).remaining).toBe(2);
  expect(run).toHaveBeenCalledOnce();
  await expect(limiter.inspect("ann")).rejects.toThrow("down");
});
