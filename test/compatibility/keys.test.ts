// Stored queues, crashes' charges, shadow bans and ended overrides must open, whole, in this version.
// Never edit a fixture.
import { describe, expect, it } from "vitest";
import { execute, loadState } from "../../src/entries/core.ts";
import { ALGORITHMS, limitsOf } from "../support/key.ts";

const FIXTURES = Object.entries(
  import.meta.glob("../fixtures/keys/*.json", { eager: true, import: "default" }),
);

const HOUR_MS = 3_600_000;

it("has a fixture to open", () => {
  expect(FIXTURES.length).toBeGreaterThan(0);
});

describe.each(FIXTURES)("%s", (_file, { at, rows }) => {
  function open(name, options) {
    const state = loadState(rows[name]);
    const limits = limitsOf({ limit: 2, window: "1h", ...options });
    return (op, more) => execute(state, { op, limits, cost: 2, ...more }, at + 10);
  }

  it.each(ALGORITHMS)("the turns that are booked on a %s", (algorithm) => {
    const run = open(algorithm, { algorithm });
    expect(run("peek").retryAfterMs).toBe(3 * HOUR_MS - 10);
    run("refund", { at: at + 2 * HOUR_MS });
    run("refund", { at: at + HOUR_MS });
    expect(run("peek").retryAfterMs).toBe(HOUR_MS - 10);
  });

  it("a crash's charge, which starts no ban", () => {
    const refusal = open("assumed")("limit", { cost: 1, blockMs: 1000 });
    expect([refusal.allowed, refusal.blockedUntil]).toEqual([false, undefined]);
  });

  it("a shadow ban", () => {
    const run = open("shadow");
    const reasons = [true, false].map((shadow) => run("peek", { cost: 1, shadow }).reason);
    expect(reasons).toEqual(["blocked", "ok"]);
  });

  it.each([
    ["before", 0, "1m"],
    ["under", 2, "1h"],
  ])("an ended override, with a charge from %s it", (_when, ms, left) => {
    const run = open("overridden");
    run("refund", { cost: 1, at: at + ms });
    expect(run("inspect").limits.map(({ name }) => name)).toEqual([left]);
  });
});
