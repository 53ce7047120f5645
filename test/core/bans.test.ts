import { describe, expect, it } from "vitest";
import { StatePacker } from "../../src/cli/replay/state-packer.ts";
import { ALGORITHMS, EPOCH, testKey } from "../support/key.ts";

const BAN = { blockMs: 3_600_000 };
const bans = (key, ms, more) => key.hit(ms, { ...BAN, ...more }).blockedUntil !== undefined;

describe("what a crash charged", () => {
  it.each(ALGORITHMS)("starts no ban on a %s for one window, after saving too", (algorithm) => {
    const key = testKey({ algorithm, limit: 10, window: "10s" });
    key.hit(0);
    key.state.gauges[0].assume(1, EPOCH);
    key.reload();
    expect(key.burst(0, 10, BAN)).toBe(8);
    key.burst(9000, 10);
    expect(bans(key, 9000)).toBe(false);
    key.burst(10_100, 10);
    expect(bans(key, 10_100)).toBe(true);
  });

  it("does not excuse passing another limit", () => {
    const key = testKey({ limit: 100, window: "1m" }, { limit: 1, window: "1s" });
    key.hit(0);
    key.state.gauges[0].assume(10, EPOCH);
    expect(bans(key, 1)).toBe(true);
  });
});

describe("a shadow check's ban", () => {
  const SHADOW = { shadow: true };
  const reasons = (key, ms) => [SHADOW, {}].map((more) => key.run("peek", ms, more).reason);

  function banned() {
    const key = testKey({ limit: 1, window: "1s" });
    key.hit(0, SHADOW);
    expect(bans(key, 0, SHADOW)).toBe(true);
    return key;
  }

  it("holds only for shadow checks, after saving and a replay's packing too", () => {
    const key = banned();
    key.reload();
    const packer = new StatePacker();
    key.state = packer.unpack(packer.pack(key.state));
    expect(reasons(key, 1000)).toEqual(["blocked", "ok"]);
    expect(key.hit(1000, SHADOW).allowed).toBe(false);
    expect(key.hit(1000).allowed).toBe(true);
  });

  it("keeps its key until it ends", () => {
    expect(banned().state.expiresAt).toBe(EPOCH + BAN.blockMs);
  });

  it.each(["unblock", "delete"])("ends with %s", (op) => {
    const key = banned();
    expect(key.run(op, 1000)).toEqual({ deleted: true });
    expect(reasons(key, 1000)).toEqual(["ok", "ok"]);
  });

  it("is not needed for a block to hold for shadow checks", () => {
    const key = testKey({ limit: 1, window: "1s" });
    key.run("block", 0, { durationMs: 1000 });
    expect(reasons(key, 0)).toEqual(["blocked", "blocked"]);
  });
});
