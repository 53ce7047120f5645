import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { deploy } from "../support/deploy.ts";
import { ALGORITHMS } from "../support/key.ts";

const ISOLATES = 3;
let app;

beforeAll(async () => {
  app = await deploy({
    isolates: ISOLATES,
    config: { timeout: "20s", index: false, stats: false },
  });
});
afterEach(() => app.setFaults({}));
afterAll(() => app.dispose());

const limit = async (body, init) =>
  (await app.api("POST /v1/limit", { window: "366d", ...body }, init)).body;
const used = async (key) => (await app.api(`GET /v1/admin/bucket?key=${key}`)).body.limits[0].used;

/** Sends `count` checks over 24 connections and every isolate, until one fails. Counts those allowed. */
async function load(count, body, tally = { sent: 0, allowed: 0, lost: 0 }) {
  async function connection(_, index) {
    while (tally.sent < count) {
      tally.sent++;
      const decision = await limit(body, { isolate: index % ISOLATES }).catch(() => undefined);
      if (decision === undefined) return tally.lost++;
      if (decision.allowed) tally.allowed++;
    }
  }
  await Promise.all(Array.from({ length: 24 }, connection));
  return tally.allowed;
}

describe.each(ALGORITHMS)("%s over several isolates", (algorithm) => {
  it("admits exactly the limit while batching and writing ahead, in few rows", async () => {
    await app.counts();
    expect(await load(900, { key: `exact-${algorithm}`, algorithm, limit: 600 })).toBe(600);
    const { calls, rows } = (await app.counts()).EdgeweirBucket;
    expect(calls).toBeLessThan(600);
    expect(rows).toBeLessThan(150);
  });

  it("admits no more than the limit on leases, and returns what it did not spend", async () => {
    const body = { key: `leased-${algorithm}`, algorithm, limit: 800, consistency: "leased" };
    expect(await load(400, body)).toBe(400);
    await expect.poll(() => used(body.key), { timeout: 10_000 }).toBe(400);
    const more = await load(600, body);
    await expect.poll(() => used(body.key), { timeout: 10_000 }).toBe(400 + more);
    await sleep(1000);
    expect(400 + more + (await load(200, body))).toBe(800);
  });
});

describe("a hot key", () => {
  it("loses at most 1% beyond the requests in flight when workerd is killed", async () => {
    const body = { key: "killed", limit: 10_000 };
    const tally = { sent: 0, allowed: 0, lost: 0 };
    const loading = load(9000, body, tally);
    await expect.poll(() => tally.allowed, { timeout: 30_000, interval: 5 }).toBeGreaterThan(600);
    await Promise.all([app.restart(), loading]);
    const charged = await used("killed");
    expect(tally.lost).toBeGreaterThan(0);
    expect(charged).toBeGreaterThanOrEqual(tally.allowed);
    expect(charged).toBeLessThanOrEqual(tally.allowed + tally.lost + 100);
  });

  it("loses nothing when it goes idle and is evicted", async () => {
    const name = "default/default/idle";
    const ahead = async () => JSON.parse((await app.stored(name)).rows.state).ahead;
    const loading = load(500, { key: "idle", limit: 100_000 });
    await expect
      .poll(() => ahead().catch(() => undefined), { timeout: 10_000, interval: 5 })
      .toBeDefined();
    await loading;
    await expect.poll(ahead, { timeout: 5000 }).toBeUndefined();
    await app.evict(name);
    expect(await used("idle")).toBe(500);
  });

  it("is not leased if a refusal would ban it", async () => {
    const body = { key: "banned", limit: 1000, consistency: "leased", block: "1h" };
    expect(await load(300, body)).toBe(300);
    expect(await used("banned")).toBe(300);
  });

  it("is served mostly from its lease", async () => {
    await app.counts();
    await load(1500, { key: "lease-calls", limit: 1e9, consistency: "leased" });
    expect((await app.counts()).EdgeweirBucket.calls).toBeLessThan(150);
  });
});

describe("a refused key", () => {
  const body = { key: "refused", limit: 1 };
  const everywhere = () => Promise.all([0, 1, 2].map((isolate) => limit(body, { isolate })));

  it("costs no rows, and two calls a second in each isolate", async () => {
    await limit(body);
    await app.counts();
    const startedAt = Date.now();
    expect(await load(900, body)).toBe(0);
    const { calls, rows } = (await app.counts()).EdgeweirBucket;
    expect(rows).toBe(0);
    expect(calls).toBeLessThanOrEqual(2 * ISOLATES * Math.ceil((Date.now() - startedAt) / 900 + 1));
  });

  it("is usable at once where it was deleted, and in every isolate within a second", async () => {
    for (const isolate of [0, 1, 2]) {
      await limit(body);
      expect((await everywhere()).some(({ allowed }) => allowed)).toBe(false);
      await app.api("DELETE /v1/admin/bucket?key=refused");
      if (isolate !== 0) await sleep(1000);
      expect((await limit(body, { isolate })).allowed).toBe(true);
    }
  });
});

describe("a batch", () => {
  it.each([
    ["the one whose call is in flight", [0]],
    ["the one who would send the next call", [1]],
    ["all but the last", [0, 1, 2, 3, 4]],
  ])("is not stranded by cancelling %s", async (key, cancelled) => {
    await app.setFaults({ EdgeweirBucket: { mode: "slow", ms: 400 } });
    const controllers = Array.from({ length: 6 }, () => new AbortController());
    const answers = [];
    for (const { signal } of controllers) {
      answers.push(
        limit({ key, limit: 100 }, { signal }).then(
          ({ allowed }) => allowed,
          () => "cancelled",
        ),
      );
      await sleep(20);
    }
    for (const index of cancelled) controllers[index].abort();
    expect(await Promise.all(answers)).toEqual(
      controllers.map((_, i) => (cancelled.includes(i) ? "cancelled" : true)),
    );
    expect(app.logs.join("\n")).not.toMatch(/hung/);
  });

  it("goes on without a call that hangs", async () => {
    await app.setFaults({ EdgeweirBucket: { mode: "hang", ms: 25_000, times: 1 } });
    const controller = new AbortController();
    const stuck = limit({ key: "hang", limit: 100 }, { signal: controller.signal }).catch(
      () => "cancelled",
    );
    await sleep(200);
    expect((await limit({ key: "hang", limit: 100 })).allowed).toBe(true);
    controller.abort();
    expect(await stuck).toBe("cancelled");
  });

  it("fails together, is never retried, and leaves the key usable", async () => {
    await app.setFaults({ EdgeweirBucket: { mode: "lose-reply", times: 1 } });
    expect((await limit({ key: "lost", limit: 100 })).status).toBe(503);
    expect((await limit({ key: "lost", limit: 100 })).remaining).toBe(98);
  });
});
