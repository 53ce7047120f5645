import { describe, expect, it } from "vitest";
import { execute } from "../../src/core/key/execute.ts";
import { KeyState } from "../../src/core/key/state.ts";
import { EventualKeys } from "../../src/store/durable/eventual/eventual-keys.ts";
import { fakeKey, pass, settled, useFakeClock } from "../support/fake-objects.ts";
import { limitsOf } from "../support/key.ts";

useFakeClock();

const HOUR = { limit: 100, window: "1h" };
const HOLD = { undecidedMs: 0, ttlMs: 60_000 };

const check = (run, fields) => run("limit", { consistency: "eventual", ...fields });
const hit = (run, fields) => settled(check(run, fields));

describe("through one isolate, an eventual key never passes its limit", () => {
  it("after held checks have used it up", async () => {
    const run = fakeKey(HOUR).isolate();
    await hit(run, { cost: 100, hold: HOLD });
    expect((await hit(run)).allowed).toBe(false);
  });

  it("while a held check is on its way", async () => {
    const run = fakeKey(HOUR).isolate();
    run.upcoming.push({ backMs: 50 });
    const both = Promise.all([check(run, { cost: 100, hold: HOLD }), check(run)]);
    expect((await settled(both)).map(({ allowed }) => allowed)).toEqual([true, false]);
  });

  it("while it is in debt for longer than a window", async () => {
    const run = fakeKey({ limit: 100, window: "1m", algorithm: "token-bucket" }).isolate();
    await settled(run("charge", { cost: 1000 }));
    await pass(2 * 60_000);
    expect((await hit(run)).allowed).toBe(false);
  });

  it("when its checks bring other limits in turn", async () => {
    const run = fakeKey(HOUR).isolate();
    await hit(run, { cost: 50 });
    expect((await hit(run, { limits: limitsOf({ ...HOUR, limit: 50 }) })).allowed).toBe(false);
  });

  it("when a slow answer comes after a later one", async () => {
    const run = fakeKey(HOUR).isolate();
    run.upcoming.push({ backMs: 900 });
    await settled(
      Promise.all([check(run, { cost: 11 }), pass(1).then(() => check(run, { cost: 89 }))]),
    );
    expect((await hit(run)).allowed).toBe(false);
  });

  it("when a block is sent while a report is on its way", async () => {
    const run = fakeKey(HOUR).isolate();
    await hit(run);
    await settled(run("block", { durationMs: 60_000 }));
    expect((await hit(run)).allowed).toBe(false);
  });
});

describe("a block reaches another isolate within a second", () => {
  async function blockedElsewhere() {
    const key = fakeKey(HOUR);
    await settled(key.isolate()("block", { durationMs: 60_000 }));
    return key.isolate();
  }

  it("even if each admission there is given back before its report", async () => {
    const run = await blockedElsewhere();
    await settled(run("refund", { at: (await hit(run)).at }));
    await pass(1000);
    expect((await hit(run)).reason).toBe("blocked");
  });

  it("even if its checks cost nothing", async () => {
    const run = await blockedElsewhere();
    await hit(run, { cost: 0 });
    await pass(1000);
    expect((await hit(run, { cost: 0 })).reason).toBe("blocked");
  });
});

it("checks a limit under 10 exactly, even at no cost", async () => {
  const run = fakeKey({ limit: 9, window: "1h" }).isolate();
  await hit(run, { cost: 0 });
  expect(run.calls).toHaveLength(1);
});

it("takes a held charge's refund to the object, which has the hold", async () => {
  const run = fakeKey(HOUR).isolate();
  const { at, hold } = await hit(run, { cost: 2, hold: HOLD });
  expect(hold).toBeDefined();
  await hit(run, { cost: 2 });
  await settled(run("refund", { cost: 2, at, hold }));
  expect(await settled(run("confirm", { hold, keep: false }))).toEqual({ held: false });
});

it("does not let the refund of an old admission cancel a new one", async () => {
  const key = fakeKey({ limit: 100, window: "2s" });
  const run = key.isolate();
  const { at } = await hit(run);
  await pass(5000);
  await hit(run);
  await settled(run("refund", { at }));
  await pass(1000);
  expect(await key.used()).toBe(1);
});

it("gives a spent key no new tenth when a flood of other keys pushes it out of memory", async () => {
  const keys = new EventualKeys();
  const limits = limitsOf(HOUR);
  function decide(name, state, cost) {
    const command = { op: "limit", limits, cost };
    const ask = async () => execute(state, command, Date.now());
    return keys.decide(name, command, { pooled: true, ask }, Date.now());
  }
  const spent = new KeyState();
  await decide("spent", spent, 100);
  // Long names fill the memory sooner.
  const padding = "x".repeat(500);
  for (let other = 0; other < 1600; other++) await decide(other + padding, new KeyState(), 11);
  expect((await decide("spent", spent, 1)).allowed).toBe(false);
});

it("asks about a used key that was pushed out of memory, since its limit may now be lower", async () => {
  const keys = new EventualKeys();
  function decide(name, state, cost, limit = 100) {
    const command = { op: "limit", limits: limitsOf({ ...HOUR, limit }), cost };
    const ask = async () => execute(state, command, Date.now());
    return keys.decide(name, command, { pooled: true, ask }, Date.now());
  }
  const used = new KeyState();
  await decide("used", used, 50);
  const padding = "x".repeat(500);
  // These use too little to share the key's place among the near ones.
  for (let other = 0; other < 1600; other++) await decide(other + padding, new KeyState(), 3, 20);
  expect((await decide("used", used, 1, 50)).allowed).toBe(false);
});

describe("a refund that brings its decision", () => {
  const refund = (run, decision, cost) =>
    settled(run("refund", { cost, at: decision.at, decision }));

  it("finds its own report, though a later one has an admission of the same instant", async () => {
    const key = fakeKey(HOUR);
    const run = key.isolate();
    const first = await hit(run, { cost: 5 });
    await settled(run("peek"));
    await hit(run);
    run.upcoming.push({ thereMs: 50 });
    await refund(run, first, 5);
    await pass(1000);
    expect(await key.used()).toBe(1);
  });

  it("goes to the object's own charge, though an admission here has the same instant", async () => {
    const key = fakeKey(HOUR);
    const run = key.isolate();
    const exact = await hit(run, { cost: 20 });
    await hit(run);
    run.upcoming.push({ thereMs: 50 });
    await refund(run, exact, 20);
    expect(await key.used()).toBe(1);
  });

  it("takes back no other charge if its report has failed", async () => {
    const key = fakeKey({ ...HOUR, algorithm: "fixed-window" });
    await settled(key.isolate()("limit", { cost: 5 }));
    const run = key.isolate();
    const decision = await hit(run);
    run.upcoming.push({ lost: true });
    await pass(1000);
    await refund(run, decision, 1);
    // The report may have been applied or not, and this one was.
    expect(await key.used()).toBe(6);
  });

  it("does not send the decision to the object", async () => {
    const run = fakeKey(HOUR).isolate();
    await refund(run, await hit(run, { cost: 20 }), 20);
    expect(run.calls.flat().at(-1)).not.toHaveProperty("decision");
  });
});
