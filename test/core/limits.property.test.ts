import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ALGORITHMS, EPOCH, limitsOf, testKey } from "../support/key.ts";
import { bucketLevel, modelUsed } from "../support/models.ts";

const SEEDED = { seed: 20_260_101, numRuns: 150 };
const int = (min, max) => fc.integer({ min, max });

function limitOf(algorithm, limit = int(1, 128), window = fc.oneof(int(1, 50), int(50, 100_000))) {
  return fc.record({
    algorithm: fc.constant(algorithm),
    limit,
    window,
    burst:
      algorithm === "token-bucket" ? fc.option(limit, { nil: undefined }) : fc.constant(undefined),
    align:
      algorithm === "fixed-window" ? fc.constantFrom("first-hit", "clock") : fc.constant(undefined),
  });
}

/** Gaps and costs as thousandths of the window and of the capacity, so that every limit is reached. */
const steps = fc.array(
  fc.record({
    gap: fc.oneof(fc.constant(0), int(0, 30), int(0, 400), int(0, 1500)),
    size: fc.oneof(fc.constant(0), int(0, 600)),
    pick: fc.nat(),
  }),
  { minLength: 20, maxLength: 80 },
);

function* walk(limit, list) {
  let ms = 0;
  for (const { gap, size, pick } of list) {
    ms += Math.floor((limit.windowMs * gap) / 1000);
    yield {
      ms,
      now: EPOCH + ms,
      cost: Math.max(1, Math.floor((limit.capacity * size) / 1000)),
      pick,
    };
  }
}

const holds = (options, check) => fc.assert(fc.property(options, steps, check), SEEDED);

describe.each(ALGORITHMS)("%s", (algorithm) => {
  const huge = limitOf(algorithm, int(129, 1e12), int(1, 366 * 86_400_000));
  const any = fc.oneof(limitOf(algorithm), huge);

  it("decides as the naive model does", async () => {
    await holds(algorithm === "sliding-window" ? limitOf(algorithm) : any, (options, list) => {
      const key = testKey(options);
      const [limit] = key.limits;
      const hits = [];
      for (const { ms, now, cost } of walk(limit, list)) {
        const fits = modelUsed(limit, hits, now) + cost <= limit.capacity;
        if (fits) hits.push({ at: now, cost });
        const { allowed, remaining } = key.hit(ms, { cost });
        expect([allowed, remaining]).toEqual([fits, limit.capacity - modelUsed(limit, hits, now)]);
      }
    });
  });

  it("gives waits that are enough, and 1 ms less is not, even as the limit changes", async () => {
    await holds(fc.tuple(any, any, any), (options, list) => {
      const key = testKey(options[0]);
      const variants = options.map((each) => limitsOf({ ...each, name: "same" }));
      for (const { ms, cost, pick } of walk(key.limits[0], list)) {
        key.limits = variants[pick % 8] ?? variants[0];
        const { retryAfterMs, resetMs, limits } = key.hit(ms, {
          cost,
          waitMs: pick % 3 === 0 ? 100 : 0,
        });
        if (!retryAfterMs) continue;
        const peek = (after) => key.run("peek", ms + after, { cost });
        expect([peek(retryAfterMs - 1).allowed, peek(retryAfterMs).allowed]).toEqual([false, true]);
        expect(peek(resetMs).remaining).toBe(key.limits[0].capacity);
        expect(peek(limits[0].refillMs - 1).remaining).toBe(limits[0].remaining);
        expect(peek(limits[0].refillMs).remaining).toBeGreaterThan(limits[0].remaining);
      }
    });
  });

  it("changes nothing on a refusal or a peek", async () => {
    await holds(any, (options, list) => {
      const key = testKey(options);
      for (const { ms, cost, pick } of walk(key.limits[0], list)) {
        const before = [key.saved(), key.state.revision];
        const op = pick % 4 === 0 ? "peek" : "limit";
        if (key.run(op, ms, { cost }).allowed && op === "limit") continue;
        expect([key.saved(), key.state.revision]).toEqual(before);
      }
    });
  });

  it("answers the same whether or not it is stored, loaded, and dropped on expiry", async () => {
    await holds(fc.tuple(any, any), (options, list) => {
      const kept = testKey(options[0]);
      let stored = testKey(options[0]);
      const variants = options.map((each) => limitsOf({ ...each, name: "same" }));
      let at = 0;
      for (const { ms, now, cost, pick } of walk(kept.limits[0], list)) {
        const op = ["limit", "limit", "limit", "charge", "refund"][pick % 5];
        const more = {
          cost,
          at,
          limits: variants[pick % 7] ?? variants[0],
          waitMs: pick % 3 ? 0 : 500,
        };
        if (stored.state.expiresAt <= now) stored = testKey(options[0]);
        stored.reload();
        const decision = kept.run(op, ms, more);
        expect(stored.run(op, ms, more)).toEqual(decision);
        if (op !== "refund" && pick % 2) at = decision.at;
      }
    });
  });

  it("never admits too many, counting booked turns when they come, unless refunded", async () => {
    await holds(any, (options, list) => {
      const key = testKey(options);
      const [limit] = key.limits;
      const hits = [];
      for (const { ms, cost, pick } of walk(limit, list)) {
        // A fixed window that opened at a refunded hit is one that the model can't know of.
        const refundable =
          hits.length > 0 && (algorithm !== "fixed-window" || limit.align === "clock");
        if (pick % 5 === 0 && refundable) key.run("refund", ms, hits.splice(-1 - (pick % 2), 1)[0]);
        const { allowed, at } = key.hit(ms, { cost, waitMs: pick % 2 ? 30_000 : 0 });
        if (!allowed) continue;
        expect(at).toBeGreaterThanOrEqual(hits.at(-1)?.at ?? 0);
        hits.push({ at, cost });
        expect(modelUsed(limit, hits, at)).toBeLessThanOrEqual(limit.capacity);
      }
    });
  });
});

describe("a sliding window above 128", () => {
  it("counts a hit for its window, and at most a 128th longer", async () => {
    const dense = fc.array(int(0, 9), { minLength: 300, maxLength: 400 });
    await fc.assert(
      fc.property(limitOf("sliding-window", int(129, 400)), dense, (options, gaps) => {
        const key = testKey(options);
        const [limit] = key.limits;
        const longer = { ...limit, windowMs: limit.windowMs + Math.floor(limit.windowMs / 128) };
        const hits = [];
        let ms = 0;
        for (const gap of gaps) {
          ms += Math.round((gap * limit.windowMs) / 1000);
          const { allowed, remaining } = key.hit(ms);
          if (allowed) hits.push({ at: ms, cost: 1 });
          expect(limit.limit - remaining).toBeGreaterThanOrEqual(modelUsed(limit, hits, ms));
          expect(limit.limit - remaining).toBeLessThanOrEqual(modelUsed(longer, hits, ms));
        }
      }),
      { ...SEEDED, numRuns: 30 },
    );
  });
});

describe("refunds", () => {
  /** Refunds earlier hits at random, and compares with a history in which they never happened. */
  function withRefunds(options, list, compare) {
    const key = testKey(options);
    const [limit] = key.limits;
    const hits = [];
    for (const { ms, now, cost, pick } of walk(limit, list)) {
      if (pick % 3 === 0 && hits.length > 0) {
        const [hit] = hits.splice(Math.max(0, hits.length - 1 - (pick % 5)), 1);
        key.run("refund", ms, hit);
      } else if (key.hit(ms, { cost }).allowed) {
        hits.push({ at: now, cost });
      }
      compare(limit.capacity - key.run("peek", ms).remaining, limit, hits, now);
    }
  }

  it("leave a sliding window as if the hit had never been", async () => {
    await holds(limitOf("sliding-window"), (options, list) =>
      withRefunds(options, list, (used, limit, hits, now) =>
        expect(used).toBe(modelUsed(limit, hits, now)),
      ),
    );
  });

  it("never leave a token bucket fuller than if the hit had never been", async () => {
    await fc.assert(
      fc.property(limitOf("token-bucket"), steps, (options, list) =>
        withRefunds(options, list, (used, limit, hits, now) =>
          expect(BigInt(used) * BigInt(limit.windowMs)).toBeGreaterThanOrEqual(
            bucketLevel(limit, hits, now),
          ),
        ),
      ),
      { ...SEEDED, numRuns: 1000 },
    );
  });
});
