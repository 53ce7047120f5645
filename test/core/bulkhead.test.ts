import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { execute } from "../../src/core/key/execute.ts";
import { loadState, saveState } from "../../src/core/key/saved-state.ts";
import { parse } from "../../src/input/parse.ts";
import { bulkheadPolicySchema } from "../../src/input/policies.ts";

/** A key with its own clock, which is saved and loaded again around every command. */
function bulkhead(options = {}) {
  const policy = parse(bulkheadPolicySchema, options);
  let state = loadState();
  const key = {
    now: 1_800_000_000_000,
    run(command) {
      const result = execute(state, command, key.now);
      state = loadState(JSON.parse(JSON.stringify(saveState(state))));
      return result;
    },
    acquire: (permit) => key.run({ op: "bulkhead-acquire", policy, permit }),
    claim: (permit) => key.run({ op: "bulkhead-claim", policy, permit }),
    renew: (permit) => key.run({ op: "bulkhead-renew", permit }),
    release: (permit, outcome = "success", latencyMs = undefined) =>
      key.run({ op: "bulkhead-release", permit, outcome, latencyMs }),
    /** The cap after a call, made while `others` more permits are held. */
    capAfter(outcome, latencyMs, others = 0) {
      const held = Array.from({ length: others }, (_, index) => `o${index}`);
      for (const permit of ["a", ...held]) key.acquire(permit);
      const { maxConcurrent } = key.release("a", outcome, latencyMs);
      for (const permit of held) key.release(permit, "ignore");
      return maxConcurrent;
    },
  };
  return key;
}

describe("permits", () => {
  it("has 1 permit after a waiter times out and a holder releases twice", () => {
    const key = bulkhead({ maxConcurrent: 1, maxWait: 100 });
    key.acquire("a");
    expect(key.acquire("b").waiting).toBe(true);
    key.now += 100;
    expect(key.claim("b")).toMatchObject({ allowed: false, active: 1, queued: 0 });
    expect([key.release("a").held, key.release("a").held]).toEqual([true, false]);
    expect([key.acquire("c").allowed, key.acquire("d").allowed]).toEqual([true, false]);
  });

  it("takes back a vanished holder's permit at its ttl, which a renewal starts again", () => {
    const key = bulkhead({ maxConcurrent: 1, maxWait: 0, ttl: 1000 });
    key.acquire("a");
    key.now += 999;
    expect(key.renew("a").held).toBe(true);
    key.now += 999;
    expect(key.acquire("b").allowed).toBe(false);
    key.now += 1;
    expect(key.acquire("b").allowed).toBe(true);
    expect([key.renew("a").held, key.release("a")]).toMatchObject([false, { active: 1 }]);
  });

  it("serves a bounded queue in order, and lets no newcomer past it", () => {
    const key = bulkhead({ maxConcurrent: 1, maxQueue: 2 });
    for (const permit of "abc") key.acquire(permit);
    key.release("a");
    expect(key.acquire("d")).toEqual({
      allowed: false,
      permit: null,
      active: 0,
      queued: 2,
      maxConcurrent: 1,
    });
    expect([key.claim("c").allowed, key.claim("b").allowed]).toEqual([false, true]);
  });

  it("leaves nothing behind when the last permit is back", () => {
    const key = bulkhead();
    key.acquire("a");
    key.release("a");
    expect(key.run({ op: "inspect" })).toBeNull();
  });

  it("never exceeds the cap or serves out of turn, in any order of commands", async () => {
    const op = fc.constantFrom("acquire", "acquire", "claim", "claim", "renew", "release");
    const steps = fc.array(fc.tuple(op, fc.nat(7), fc.nat(12)), { maxLength: 120, size: "max" });
    const property = fc.property(fc.integer({ min: 1, max: 3 }), steps, (cap, commands) => {
      const key = bulkhead({ maxConcurrent: cap, maxQueue: 3, maxWait: 50, ttl: 80 });
      const [held, queue] = [new Map(), new Map()];
      let made = 1;
      for (const [name, back, wait] of commands) {
        key.now += wait;
        for (const slots of [held, queue]) {
          for (const [id, until] of slots) if (until <= key.now) slots.delete(id);
        }
        const id = (name === "acquire" ? ++made : Math.max(1, made - back)).toString(36);
        const result = key[name](id);
        const place = name === "acquire" ? queue.size : [...queue.keys()].indexOf(id);
        if (name === "release") held.delete(id) || queue.delete(id);
        else if (name === "renew") held.has(id) && held.set(id, key.now + 80);
        else if (place >= 0 && place < cap - held.size)
          held.set(id, key.now + 80) && queue.delete(id);
        else if (name === "acquire" && queue.size < 3) queue.set(id, key.now + 50);
        expect(result).toMatchObject({ active: held.size, queued: queue.size });
        expect(result.active).toBeLessThanOrEqual(cap);
      }
    });
    await fc.assert(property, { seed: 4, numRuns: 100 });
  });
});

describe("an adaptive cap", () => {
  it("under AIMD adds one, backs off on a failure or a slow call, and stays in range", () => {
    const adaptive = { min: 2, max: 9, backoff: 0.5, latency: 100 };
    const key = bulkhead({ maxConcurrent: 8, maxWait: 0, adaptive });
    expect([key.capAfter("success", 1, 7), key.capAfter("success", 1, 7)]).toEqual([9, 9]);
    expect([key.capAfter("ignore"), key.capAfter("success", 101)]).toEqual([9, 4]);
    expect([key.capAfter("failure"), key.capAfter("failure")]).toEqual([2, 2]);
    expect([..."xyz"].map((permit) => key.acquire(permit).allowed)).toEqual([true, true, false]);
  });

  it.each(["aimd", "vegas"])("under %s grows only while half of it is in use", (algorithm) => {
    const key = bulkhead({ maxConcurrent: 10, adaptive: { algorithm, max: 50 } });
    expect([key.capAfter("success", 10, 3), key.capAfter("success", 10, 4)]).toEqual([10, 11]);
  });

  it("under Vegas follows the queue that latency shows", () => {
    const key = bulkhead({ maxConcurrent: 10, adaptive: { algorithm: "vegas", max: 50 } });
    const caps = [100, 160, 1000].map((latencyMs) => key.capAfter("success", latencyMs, 8));
    expect([...caps, key.capAfter("failure")]).toEqual([11, 11, 10, 9]);
  });
});
