import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { execute } from "../../src/core/key/execute.ts";
import { loadState, saveState } from "../../src/core/key/saved-state.ts";
import { parse } from "../../src/input/parse.ts";
import { breakerPolicySchema } from "../../src/input/policies.ts";

const START = 1_800_000_000_000;

/** A key with its own clock, which is saved and loaded again around every command. */
function breaker(options = {}) {
  const policy = parse(breakerPolicySchema, options);
  let state = loadState();
  let tickets = 0;
  const key = {
    now: START,
    writes: 0,
    run(command) {
      const result = execute(state, command, key.now);
      key.writes += state.revision;
      state = loadState(JSON.parse(JSON.stringify(saveState(state))));
      return result;
    },
    acquire: () => key.run({ op: "breaker-acquire", policy, ticket: (++tickets).toString(36) }),
    report: ({ ticket }, outcome, latencyMs) =>
      key.run({ op: "breaker-report", ticket, outcome, latencyMs }),
    call: (outcome, latencyMs) => key.report(key.acquire(), outcome, latencyMs).state,
    calls: (count, outcome, latencyMs) =>
      Array.from({ length: count }, () => key.call(outcome, latencyMs)).at(-1),
    sync(calls, generation = 0) {
      const none = { successes: 0, successAgeMs: 0, failed: false, latencyMs: 0, timed: 0 };
      return key.run({ op: "breaker-sync", policy, generation, calls: { ...none, ...calls } });
    },
    view: () => key.run({ op: "inspect" })?.breaker,
  };
  return key;
}

function halfOpen(options) {
  const key = breaker({ consecutiveFailures: 1, cooldown: "30s", ...options });
  key.call("failure");
  key.now += 30_000;
  return key;
}

describe("tripping", () => {
  it("opens on the fifth failure in a row; a success breaks the run and an ignore does not", () => {
    const key = breaker();
    key.calls(4, "failure");
    key.call("success");
    expect(key.calls(4, "failure")).toBe("closed");
    key.call("ignore");
    expect(key.call("failure")).toBe("open");
    key.now += 1200;
    expect(key.acquire()).toMatchObject({ allowed: false, ticket: null, retryAfterMs: 28_800 });
  });

  it("opens on the error rate only once minimumCalls are in the window", () => {
    const key = breaker({ errorRate: 0.5, minimumCalls: 4 });
    expect([key.call("failure"), key.call("success"), key.call("success")]).not.toContain("open");
    key.now += 10_000;
    expect([key.call("failure"), key.call("success"), key.call("success")]).not.toContain("open");
    expect(key.call("failure")).toBe("open");
  });

  it("opens on average latency, over the calls that reported one", () => {
    const key = breaker({ averageLatency: 100, minimumCalls: 2 });
    key.calls(5, "success");
    expect([key.call("success", 150), key.call("success", 49)]).toEqual(["closed", "closed"]);
    expect(key.call("success", 101)).toBe("open");
  });

  it("is half-open one cooldown after six failures at once", () => {
    const key = breaker();
    const grants = Array.from({ length: 6 }, key.acquire);
    for (const grant of grants.slice(0, 5)) key.report(grant, "failure");
    key.now += 10_000;
    key.report(grants[5], "failure");
    key.now += 19_999;
    expect(key.view().state).toBe("open");
    key.now += 1;
    expect(key.view().state).toBe("half-open");
  });

  it("counts a repeated ticket once, and an invented one never", () => {
    const key = breaker({ consecutiveFailures: 2 });
    const grant = key.acquire();
    for (const each of [grant, grant, { ticket: "zz" }, { ticket: "?" }])
      key.report(each, "failure");
    expect(key.view()).toMatchObject({ state: "closed", consecutiveFailures: 1 });
  });
});

describe("recovering", () => {
  it("admits 1 probe of 20 calls, and its failure opens the breaker again", () => {
    const key = halfOpen();
    const admitted = Array.from({ length: 20 }, key.acquire).filter(({ allowed }) => allowed);
    expect(admitted).toHaveLength(1);
    expect(key.report(admitted[0], "failure")).toMatchObject({
      state: "open",
      retryAfterMs: 30_000,
    });
  });

  it("admits another probe after probeTimeout, and ignores the lost one's report", () => {
    const key = halfOpen();
    const lost = key.acquire();
    key.now += 9999;
    expect(key.acquire()).toMatchObject({ allowed: false, retryAfterMs: 1 });
    key.now += 1;
    expect(key.acquire().allowed).toBe(true);
    expect(key.report(lost, "success").state).toBe("half-open");
  });

  it("frees an ignored probe's slot, and closes after 3 successes one at a time", () => {
    const key = halfOpen({ successes: 3, probes: 1 });
    expect(["ignore", "success", "success", "success"].map((each) => key.call(each))).toEqual([
      "half-open",
      "half-open",
      "half-open",
      "closed",
    ]);
  });

  it("stays half-open, its probe out, when a call from before the trip succeeds", () => {
    const key = breaker({ consecutiveFailures: 1 });
    const early = key.acquire();
    key.call("failure");
    key.now += 30_000;
    const probe = key.acquire();
    expect(key.report(early, "success").state).toBe("half-open");
    expect(key.sync({ successes: 1 }).state).toBe("half-open");
    expect(key.acquire().allowed).toBe(false);
    expect(key.report(probe, "success").state).toBe("closed");
  });

  it("takes a slow probe for a failure under a latency rule", () => {
    expect(halfOpen({ averageLatency: 100 }).call("success", 100)).toBe("open");
  });

  it.each([
    ["a manual cooldown", (key) => key.call("failure")],
    ["an admin", (key) => key.run({ op: "breaker-set", action: "open" })],
  ])("stays open until reset after %s", (_, open) => {
    const key = breaker({ consecutiveFailures: 1, cooldown: "manual" });
    open(key);
    key.now += 400 * 86_400_000;
    expect(key.acquire()).toMatchObject({ allowed: false, state: "open", retryAfterMs: null });
    key.run({ op: "breaker-set", action: "reset" });
    expect(key.acquire().allowed).toBe(true);
  });
});

describe("calls reported without tickets", () => {
  it("does not let successes from before a run of failures break it", () => {
    const key = breaker({ consecutiveFailures: 2 });
    key.sync({ failed: true });
    key.now += 100;
    key.sync({ successes: 9, successAgeMs: 101 });
    expect(key.sync({ failed: true }).state).toBe("open");
  });

  it("does not count a failure that was admitted before the breaker last closed", () => {
    const key = halfOpen();
    const { generation } = key.report(key.acquire(), "success");
    expect(key.sync({ failed: true }, generation - 1).state).toBe("closed");
    expect(key.sync({ failed: true }, generation).state).toBe("open");
  });

  it("writes nothing for a healthy origin, or for a refusal", () => {
    const key = breaker({ consecutiveFailures: 1 });
    key.sync({ successes: 500 });
    expect([key.writes, key.view()]).toEqual([0, undefined]);
    key.sync({ failed: true });
    key.acquire();
    key.sync({ failed: true });
    expect(key.writes).toBe(1);
  });
});

it("agrees with a plain model, whatever the order of calls, reports and waits", async () => {
  const step = fc.oneof(
    fc.constant({ acquire: true }),
    fc.record({ report: fc.nat(5), outcome: fc.constantFrom("success", "failure", "ignore") }),
    fc.record({ wait: fc.nat(60) }),
  );
  const count = fc.integer({ min: 1, max: 3 });
  const policies = fc.record({ consecutiveFailures: count, probes: count, successes: count });
  const property = fc.property(
    policies,
    fc.array(step, { maxLength: 120, size: "max" }),
    (policy, steps) => {
      const key = breaker({ ...policy, cooldown: 50, probeTimeout: 40 });
      const issued = [];
      const fresh = (until) => ({ until, streak: 0, passed: 0, out: new Map() });
      let model = fresh(0);
      const state = () =>
        model.until === 0 ? "closed" : key.now < model.until ? "open" : "half-open";
      for (const { acquire, report, outcome, wait = 0 } of steps) {
        key.now += wait;
        for (const [grant, until] of model.out) if (until <= key.now) model.out.delete(grant);
        const closed = state() === "closed";
        const grant = acquire ? key.acquire() : issued.at(-1 - (report ?? issued.length));
        if (acquire) {
          const allowed = closed || (state() === "half-open" && model.out.size < policy.probes);
          expect(grant.allowed).toBe(allowed);
          if (allowed)
            model.out.set(grant, key.now + (closed ? 300_000 : 40)) && issued.push(grant);
        } else if (grant) {
          key.report(grant, outcome);
          const counted = model.out.delete(grant) && outcome;
          if (counted === "success") model.streak = 0;
          if (counted === "success" && !closed && ++model.passed >= policy.successes)
            model = fresh(0);
          if (counted === "failure" && (!closed || ++model.streak >= policy.consecutiveFailures)) {
            model = fresh(key.now + 50);
          }
        }
        expect(key.view()?.state ?? "closed").toBe(state());
      }
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 100 });
});
