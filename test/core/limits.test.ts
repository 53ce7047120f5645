import { describe, expect, it } from "vitest";
import { DAY, HOUR, MINUTE } from "../../src/core/bounds.ts";
import { ALGORITHMS, EPOCH, limitsOf, testKey } from "../support/key.ts";

describe.each(ALGORITHMS)("%s", (algorithm) => {
  const keyOf = (limit, window, more) => testKey({ algorithm, limit, window, ...more });

  it("allows the one hit of a limit of 1, and leaves nothing", () => {
    expect(keyOf(1, "1m").hit(0)).toMatchObject({
      allowed: true,
      reason: "ok",
      remaining: 0,
      resetMs: MINUTE,
      retryAfterMs: 0,
      at: EPOCH,
    });
  });

  it("refuses everything at a limit of 0, in finite figures", () => {
    const key = keyOf(0, "1m");
    for (const cost of [0, 1]) {
      const decision = key.hit(0, { cost });
      expect(decision).toMatchObject({
        allowed: false,
        reason: "too-costly",
        limit: 0,
        remaining: 0,
        resetMs: 0,
        retryAfterMs: null,
      });
      expect(JSON.parse(JSON.stringify(decision))).toEqual(decision);
    }
    expect(key.state.revision).toBe(0);
  });

  it("refuses the sixth of 5 a year, also after storing and loading", () => {
    const key = keyOf(5, "365d");
    expect(key.burst(0, 6)).toBe(5);
    key.reload();
    expect(key.hit(30 * DAY).allowed).toBe(false);
  });

  it("refuses a cost that does not fit, and then allows one that does", () => {
    const key = keyOf(10, "1h");
    key.hit(0, { cost: 8 });
    expect(key.hit(1, { cost: 5 })).toMatchObject({
      allowed: false,
      reason: "limited",
      remaining: 2,
    });
    expect(key.hit(2)).toMatchObject({ allowed: true, remaining: 1 });
  });

  it("gives no wait, and no ban, for a cost above the capacity", () => {
    const key = keyOf(3, "1m");
    expect(key.hit(0, { cost: 4, blockMs: HOUR })).toMatchObject({
      allowed: false,
      reason: "too-costly",
      retryAfterMs: null,
      remaining: 3,
    });
    expect(key.hit(1).allowed).toBe(true);
  });

  it("keeps what was used when the limit is raised", () => {
    const key = keyOf(10, "1h");
    expect(key.burst(0, 50)).toBe(10);
    key.limits = limitsOf({ algorithm, limit: 20, window: "1h" });
    expect(key.burst(1, 50)).toBe(10);
  });

  it("allows all but one again after the bucket is deleted", () => {
    const key = keyOf(3, "1m");
    expect(key.burst(0, 4)).toBe(3);
    expect(key.run("delete", 1)).toEqual({ deleted: true });
    expect(key.run("delete", 1)).toEqual({ deleted: false });
    expect(key.hit(2)).toMatchObject({ allowed: true, remaining: 2 });
  });

  it("refuses a second hit of 1 a minute after 20 s, and allows it after 60", () => {
    const key = keyOf(1, "1m");
    key.hit(0);
    expect(key.hit(20_000)).toMatchObject({ allowed: false, retryAfterMs: 40_000 });
    expect(key.state.expiresAt).toBe(EPOCH + MINUTE);
    expect(key.run("inspect", MINUTE)).toBeNull();
    expect(key.hit(MINUTE).allowed).toBe(true);
    expect(key.run("inspect", MINUTE).createdAt).toBe(EPOCH + MINUTE);
  });

  it("mints nothing when the clock steps back, and its wait is still enough", () => {
    const key = keyOf(2, "10s");
    key.burst(60_000, 2);
    const decision = key.hit(55_000);
    expect(decision).toMatchObject({ allowed: false, remaining: 0 });
    expect(JSON.stringify(decision)).not.toMatch(/:-/);
    expect(key.hit(55_000 + decision.retryAfterMs - 1).allowed).toBe(false);
    expect(key.hit(55_000 + decision.retryAfterMs).allowed).toBe(true);
  });

  it("peeks without charging or creating", () => {
    const key = keyOf(2, "1m");
    expect(key.run("peek", 0)).toMatchObject({ allowed: true, remaining: 2 });
    expect(key.state.revision).toBe(0);
    key.hit(0);
    expect(key.run("peek", 1, { cost: 2 })).toMatchObject({ allowed: false, remaining: 1 });
  });

  it("charges past the limit, and the debt delays later calls", () => {
    const key = keyOf(10, "10s");
    expect(key.run("charge", 0, { cost: 4 })).toMatchObject({ allowed: true, remaining: 6 });
    expect(key.run("charge", 1, { cost: 10 })).toMatchObject({ allowed: false, remaining: 0 });
    expect(key.run("inspect", 1).limits[0]).toMatchObject({ used: 14, remaining: 0 });
    const waits = { "sliding-window": 10_000, "token-bucket": 4999, "fixed-window": 9999 };
    expect(key.hit(1).retryAfterMs).toBe(waits[algorithm]);
  });

  it("refunds a charge once, and nothing for an instant with no charge", () => {
    const key = keyOf(5, "1h");
    const { at } = key.hit(10, { cost: 2 });
    expect(key.run("refund", 20, { at: at - 5, cost: 2 }).remaining).toBe(3);
    expect(key.run("refund", 20, { at, cost: 2 }).remaining).toBe(5);
    expect(key.run("refund", 20, { at, cost: 2 }).remaining).toBe(5);
    expect(key.run("inspect", 20)).toBeNull();
  });

  it("refunds nothing of a charge from before the bucket was deleted", () => {
    const key = keyOf(1000, "366d");
    const { at } = key.hit(0, { cost: 100 });
    key.run("delete", 1);
    key.hit(2, { cost: 1000 });
    expect(key.run("refund", 3, { at, cost: 90 }).remaining).toBe(0);
  });

  it("bans after a refusal, without prolonging the ban on later ones", () => {
    const key = keyOf(1, "1s");
    const blockMs = MINUTE;
    key.hit(0, { blockMs });
    expect(key.hit(100, { blockMs })).toMatchObject({
      allowed: false,
      reason: "limited",
      retryAfterMs: MINUTE,
    });
    const saved = key.saved();
    expect(key.hit(30_100, { blockMs })).toMatchObject({
      reason: "blocked",
      remaining: 0,
      retryAfterMs: 30_000,
    });
    expect(key.saved()).toBe(saved);
    expect(key.hit(60_100, { blockMs }).allowed).toBe(true);
  });

  it("books turns in order of arrival, and refuses at once what can't be served in time", () => {
    const key = keyOf(1, "1s");
    const turns = [0, 10, 20, 30].map((ms) => key.hit(ms, { waitMs: 2500 }));
    expect(turns.map((turn) => turn.waitedMs)).toEqual([undefined, 990, 1980, undefined]);
    expect(turns[3]).toMatchObject({ allowed: false, retryAfterMs: 2970 });
    key.reload();
    expect(key.hit(1000)).toMatchObject({ allowed: false, remaining: 0, retryAfterMs: 2000 });
  });

  it("gives a refunded turn to the next in line, and nothing before it", () => {
    const key = keyOf(1, "25s");
    key.hit(0);
    const { at } = key.hit(10, { waitMs: 30_000 });
    key.run("refund", 20, { at });
    key.reload();
    expect(key.hit(30)).toMatchObject({ allowed: false, retryAfterMs: 24_970 });
    expect(key.hit(40, { waitMs: 30_000 }).at).toBe(at);
  });

  it("lets no cheap request jump ahead of a costly one that waits", () => {
    const key = keyOf(10, "10s");
    key.hit(0, { cost: 8 });
    const costly = key.hit(1, { cost: 5, waitMs: 30_000 });
    expect(key.hit(2).allowed).toBe(false);
    expect(key.hit(3, { waitMs: 30_000 }).at).toBeGreaterThanOrEqual(costly.at);
  });

  it("is exact at the largest limit and window", () => {
    const key = keyOf(1e12, "366d");
    expect(key.hit(0, { cost: 1e12 - 1 }).remaining).toBe(1);
    expect(key.burst(0, 2)).toBe(1);
    expect(key.hit(0, { cost: 1e12 }).retryAfterMs).toBe(366 * DAY);
  });

  it("keeps debt in safe integers however much is charged", () => {
    const key = keyOf(1, "366d");
    for (let ms = 0; ms < 10_000; ms++) key.run("charge", ms, { cost: 1e12 });
    const { retryAfterMs } = key.hit(10_000);
    expect(Number.isSafeInteger(key.run("inspect", 10_000).limits[0].used)).toBe(true);
    expect(key.hit(10_000 + retryAfterMs).allowed).toBe(true);
  });

  it.each([100, 128, 129, 1e6, 1e12])("stores under 4 KiB at a limit of %d", (limit) => {
    const key = keyOf(limit, "366d", { name: "n".repeat(64) });
    let largest = 0;
    for (let step = 0; step < 600; step++) {
      key.run("charge", Math.floor((step * 366 * DAY) / 400), { cost: 1e12 });
      largest = Math.max(largest, key.saved().length);
    }
    expect(largest).toBeLessThan(4096);
  });
});

describe("a fixed window", () => {
  it("opens at the first hit", () => {
    const key = testKey({ algorithm: "fixed-window", limit: 1, window: "10s" });
    key.hit(5000);
    expect(key.hit(12_000)).toMatchObject({ allowed: false, retryAfterMs: 3000 });
  });

  it("opens on the clock when aligned", () => {
    const key = testKey({ algorithm: "fixed-window", align: "clock", limit: 1, window: "10s" });
    expect(key.hit(5000).resetMs).toBe(5000);
    expect(key.hit(12_000).allowed).toBe(true);
  });

  it("does not refund into the next window", () => {
    const key = testKey({ algorithm: "fixed-window", align: "clock", limit: 5, window: "1m" });
    const { at } = key.hit(59_000);
    key.hit(60_500);
    key.run("refund", 61_000, { at });
    expect(key.burst(61_000, 10)).toBe(4);
  });
});

describe("a sliding window", () => {
  it("allows no second burst across the hour", () => {
    const key = testKey({ limit: 5, window: "1h" });
    expect(key.burst(10 * HOUR + 59 * MINUTE, 5) + key.burst(11 * HOUR + MINUTE, 5)).toBe(5);
  });

  it("is whole again after an idle time, and no more than whole", () => {
    const key = testKey({ limit: 10, window: "1m" });
    key.burst(0, 10);
    expect(key.burst(10 * MINUTE, 11)).toBe(10);
  });

  it("waits for enough hits to age when the limit is lowered", () => {
    const key = testKey({ limit: 5, window: "1m" });
    for (const second of [0, 10, 20, 30, 40]) key.hit(second * 1000);
    key.limits = limitsOf({ limit: 2, window: "1m" });
    expect(key.hit(45_000).retryAfterMs).toBe(45_000);
  });

  it("says when the next hit comes back, apart from when all do", () => {
    const key = testKey({ limit: 5, window: "1m" });
    key.hit(0);
    expect(key.hit(43_000).limits[0]).toMatchObject({ refillMs: 17_000, resetMs: MINUTE });
  });
});

describe("a token bucket", () => {
  const bucket = (limit, window, burst) =>
    testKey({ algorithm: "token-bucket", limit, window, burst });
  const allowedEvery100ms = (key, from, to) => {
    let allowed = 0;
    for (let ms = from; ms <= to; ms += 100) allowed += Number(key.hit(ms).allowed);
    return allowed;
  };

  it("refills to its burst and no further", () => {
    const key = bucket(50, "1s", 5);
    key.burst(0, 5);
    expect(key.run("peek", 100).remaining).toBe(5);
    expect(key.burst(5000, 9)).toBe(5);
  });

  it("loses no fraction to frequent asking", () => {
    const key = bucket(1, "1s");
    key.hit(0);
    expect(allowedEvery100ms(key, 100, 10_000)).toBe(10);
    expect(allowedEvery100ms(bucket(3, "1s"), 0, 9900)).toBe(32);
  });

  it("waits for the rest of the token", () => {
    const key = bucket(1, "1s");
    key.hit(0);
    expect(key.hit(200).retryAfterMs).toBe(800);
  });

  it("repays debt at a faster rate as soon as one is asked for, and only then writes", () => {
    const key = bucket(0, "1m");
    key.run("charge", 0, { cost: 2000 });
    key.limits = limitsOf({ algorithm: "token-bucket", limit: 1000, window: "1m" });
    expect(key.hit(0).retryAfterMs).toBe(60_060);
    const { revision } = key.state;
    expect(key.hit(60_059).allowed).toBe(false);
    expect(key.state.revision).toBe(revision);
  });

  it("refunds nothing that was refilled and spent again", () => {
    const key = bucket(10, "10s");
    const { at } = key.hit(0, { cost: 10 });
    key.hit(9000, { cost: 9 });
    expect(key.run("refund", 9000, { at, cost: 10 }).remaining).toBe(1);
  });

  it("refunds in full while the bucket stays low, however fast it refills", () => {
    const key = bucket(100, "1s");
    key.hit(0, { cost: 90 });
    const { at } = key.hit(1);
    key.hit(50);
    const before = key.run("peek", 100).remaining;
    expect(key.run("refund", 100, { at }).remaining).toBe(before + 1);
  });
});

describe("several limits on a key", () => {
  it("charge all or none, and report the longest wait", () => {
    const key = testKey({ limit: 2, window: "1s" }, { limit: 3, window: "1m" });
    expect(key.burst(0, 3)).toBe(2);
    expect(key.hit(1000)).toMatchObject({ allowed: true, limit: 3, remaining: 0 });
    const refused = key.hit(1001);
    expect(refused).toMatchObject({ allowed: false, limit: 3, retryAfterMs: 58_999 });
    expect(refused.limits.map(({ name, remaining }) => [name, remaining])).toEqual([
      ["1s", 1],
      ["1m", 0],
    ]);
  });

  it("are at most 32 live at once", () => {
    const key = testKey({ limit: 1, window: "1s" });
    const hit = (ms, index) =>
      key.hit(ms, { limits: limitsOf({ limit: 1, window: "1s", name: `n${index}` }) });
    for (let index = 0; index < 32; index++) hit(0, index);
    const saved = key.saved();
    expect(() => hit(1, 32)).toThrow("at most 32 live limits");
    expect(key.saved()).toBe(saved);
    expect(hit(1000, 32).allowed).toBe(true);
    expect(key.state.gauges).toHaveLength(1);
  });

  it("are replaced by an override until it expires", () => {
    const key = testKey({ limit: 2, window: "1h" });
    key.burst(0, 2);
    key.run("override", 1, { limits: limitsOf({ limit: 5, window: "1h" }), ttlMs: 1000 });
    expect(key.run("inspect", 1).limits[0]).toMatchObject({ limit: 5, used: 2, remaining: 3 });
    expect(key.burst(2, 2)).toBe(2);
    expect(key.hit(1001)).toMatchObject({ allowed: false, limit: 2 });
  });

  it("give a true wait when the override that refuses ends first", () => {
    const key = testKey({ limit: 5, window: "1h" });
    key.run("override", 0, { limits: limitsOf({ limit: 1, window: "1h" }), ttlMs: 1000 });
    key.hit(0);
    expect(key.hit(400).retryAfterMs).toBe(600);
    expect(key.hit(1000).allowed).toBe(true);
  });

  it("give a true wait when a ban outlasts the override", () => {
    const key = testKey({ limit: 1, window: "1h" });
    key.hit(0);
    key.run("override", 0, { limits: limitsOf({ limit: 100, window: "1h" }), ttlMs: 10_000 });
    key.run("block", 0, { durationMs: MINUTE });
    expect(key.hit(0)).toMatchObject({ reason: "blocked", retryAfterMs: HOUR });
  });

  it("give a true wait when the override that would allow ends first", () => {
    const key = testKey({ limit: 1, window: "1h" });
    key.hit(0);
    key.run("override", 0, { limits: limitsOf({ limit: 1, window: "10s" }), ttlMs: 1000 });
    key.hit(0);
    expect(key.hit(400).retryAfterMs).toBe(HOUR - 400);
  });
});

it("a fixed window opens at its first hit on a clock that starts at 0", () => {
  const key = testKey({ algorithm: "fixed-window", limit: 1, window: "10s" });
  expect(key.hit(9000 - EPOCH).resetMs).toBe(10_000);
});
