import { describe, expect, it } from "vitest";
import { limitsOf, testKey } from "../support/key.ts";

const OWN = { algorithm: "fixed-window", limit: 5, window: "1h" };
const OVERRIDE = { limits: limitsOf({ ...OWN, window: "1m" }) };

const used = (key, ms) =>
  Object.fromEntries(key.run("inspect", ms).limits.map((limit) => [limit.name, limit.used]));

describe("a refund goes to the limits that its charge was made under", () => {
  it("when an override has begun since, and has been set again", () => {
    const key = testKey(OWN);
    key.hit(0);
    const { at } = key.hit(1);
    key.run("override", 2, OVERRIDE);
    const overridden = key.hit(3, { cost: 2 });
    key.run("override", 4, OVERRIDE);
    key.reload();
    key.run("refund", 5, { at });
    expect(used(key, 5)).toEqual({ "1h": 1, "1m": 2 });
    key.run("refund", 5, { at: overridden.at });
    expect(used(key, 5)).toEqual({ "1h": 1, "1m": 1 });
  });

  it("when its turn was booked before an override began, and came after", () => {
    const key = testKey({ ...OWN, limit: 1, window: "1s" });
    key.hit(0);
    const { at, waitedMs } = key.hit(1, { waitMs: 5000 });
    key.run("override", 2, OVERRIDE);
    key.hit(3);
    key.run("refund", 1500, { at, waitedMs });
    expect(used(key, 1500)).toEqual({ "1m": 1 });
  });

  it.each(["has expired", "was cleared"])("when its override %s", (how) => {
    const key = testKey(OWN);
    key.hit(0);
    key.run("override", 1, { ...OVERRIDE, ttlMs: how === "has expired" ? 2 : undefined });
    const { at } = key.hit(2, { cost: 2 });
    key.run("clear-override", 3);
    key.run("charge", 4);
    key.run("block", 4, { durationMs: 1 });
    key.reload();
    key.run("refund", 5, { at });
    expect(used(key, 5)).toEqual({ "1h": 2, "1m": 1 });
  });
});

it("an override that has ended is not shown, and goes when its charges do", () => {
  const key = testKey(OWN);
  key.run("override", 0, OVERRIDE);
  key.hit(1);
  key.run("clear-override", 2);
  expect(key.run("inspect", 2).override).toBeUndefined();
  expect(key.run("clear-override", 2)).toEqual({ deleted: false });
  key.hit(60_001);
  expect(key.saved()).not.toContain("override");
});

it.each(["override", "clear-override"])(
  "a refund finds a charge that was made at the instant of %s",
  (op) => {
    const key = testKey({ name: "own", limit: 5, window: "1m" });
    const limits = limitsOf({ name: "given", limit: 5, window: "1m" });
    if (op === "clear-override") key.run("override", 0, { limits });
    const before = key.hit(10);
    key.run(op, 10, { limits });
    key.hit(10);
    const [{ name }] = before.limits;
    key.run("refund", 20, { at: before.at, names: [name] });
    const used = key.run("inspect", 20).limits.filter((limit) => limit.used > 0);
    expect(used.map((limit) => limit.name)).toEqual([name === "own" ? "given" : "own"]);
  },
);
