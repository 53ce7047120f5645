// What each release's pools stored must open, whole, in this one. Never edit a fixture.
import { reset, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { createLimiter } from "../../src/index.ts";
import { restoreStorage } from "../support/storage-dump.ts";
import { LIMITS, POOLED_KEYS } from "./sample.ts";

const FIXTURES = Object.entries(
  import.meta.glob("../fixtures/pools/*.json", { eager: true, import: "default" }),
);

const limiterOf = (namespace, pools, terms) =>
  createLimiter({ env, namespace, pools, timeout: "30s", onFailure: "deny", ...terms });
const HOUR = { limit: 5, window: "1h" };

it("has a fixture to open", () => {
  expect(FIXTURES.length).toBeGreaterThan(0);
});

describe.each(FIXTURES)("%s", (_file, { at, objects }) => {
  beforeAll(async () => {
    await reset();
    vi.useFakeTimers({ toFake: ["Date"], now: at + 10 });
    for (const { name, ...dump } of objects) {
      await runInDurableObject(env.EDGEWEIR_POOL.getByName(name), (_, { storage }) => {
        restoreStorage(storage, dump);
        // The real clock is far past the fixture's, so an alarm would ring at once and for ever.
        storage.setAlarm = async () => {};
      });
    }
  });
  afterAll(() => vi.useRealTimers());

  it.each(POOLED_KEYS)("%s, whose pool must not move", async (key) => {
    expect((await limiterOf("placed", 16, HOUR).peek(key)).remaining).toBe(4);
  });

  it("keys in the journal and in the overflow table", async () => {
    const limiter = limiterOf("full", 1, HOUR);
    const { limits } = await limiter.limit("limits/é", { limits: LIMITS });
    expect(limits.map(({ remaining }) => remaining)).toEqual([8, 998, 18, 28, 38]);
    expect(await limiter.peek("admin")).toMatchObject({ reason: "blocked", limit: 7 });
    const left = await Promise.all([0, 1, 2, 3].map((key) => limiter.peek(`key-${key}`)));
    expect(left.map(({ remaining }) => remaining)).toEqual([4, 4, 4, 5]);
  });

  it.each([
    ["a reserve, which counts as spent", "busy", 87],
    ["a crash that still counts", "crashed", 86],
  ])("%s", async (_what, namespace, remaining) => {
    const limiter = limiterOf(namespace, 1, { limit: 100, window: "1m" });
    expect((await limiter.peek("hot")).remaining).toBe(remaining);
    expect((await limiter.peek("unseen")).remaining).toBe(90);
  });

  const holds = (namespace) => objects.some(({ name }) => name.startsWith(`default/${namespace}/`));

  it.runIf(holds("tailed"))("a journal with a tail, and a mark that names its limits", async () => {
    const tailed = limiterOf("tailed", 1, HOUR);
    const answers = await Promise.all(["0", "1", "450", "456"].map((key) => tailed.limit(key)));
    expect(answers.map(({ reason }) => reason)).toEqual(["ok", "blocked", "blocked", "blocked"]);
    for (const namespace of ["busy", "crashed"]) {
      const unnamed = limiterOf(namespace, 1, { limit: 100, window: "30s" });
      expect((await unnamed.peek("unseen")).remaining).toBe(100);
    }
  });
});

it("fails on a later format, and never takes it for an empty pool", async () => {
  await runInDurableObject(env.EDGEWEIR_POOL.getByName("default/later/other/1-of-1"), (_, ctx) =>
    ctx.storage.kv.put("format", 2),
  );
  await expect(limiterOf("later", 1, HOUR).inspect("ann")).rejects.toThrow("stored in format 2");
});
