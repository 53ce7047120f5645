import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { StatePacker } from "../../src/cli/replay/state-packer.ts";
import { loadState, saveState } from "../../src/core/key/saved-state.ts";
import { ALGORITHMS, EPOCH, testKey } from "../support/key.ts";

const WAIT = { waitMs: 10_000_000 };

describe.each(ALGORITHMS)("a queue on a %s", (algorithm) => {
  /** A key that admits one request every 10 s, with one admitted at 0 and then these turns. */
  function queued(turns) {
    const key = testKey({ algorithm, limit: 1, window: "10s" });
    key.hit(0);
    return [key, ...Array.from({ length: turns }, () => key.hit(0, WAIT))];
  }
  const nextTurn = (key, ms) => key.hit(ms, WAIT).at - EPOCH;

  it("gives a refunded turn's place to the next request, after saving too", () => {
    const key = testKey({ algorithm, limit: 2, window: "10s" });
    key.hit(0);
    const { at } = key.hit(0, { ...WAIT, cost: 2 });
    expect(key.hit(1).allowed).toBe(false);
    key.reload();
    key.run("refund", 1, { at, cost: 2 });
    expect(key.burst(1, 2)).toBe(1);
  });

  it("frees a place in the middle only when the turns behind it are refunded too", () => {
    const [key, first, second] = queued(2);
    key.run("refund", 1, { at: first.at });
    expect(nextTurn(key.copy(), 1)).toBe(30_000);
    key.run("refund", 2, { at: second.at });
    expect(nextTurn(key, 2)).toBe(10_000);
  });

  it("keeps at most 128 turns apart, and still counts the others", () => {
    const [key] = queued(300);
    expect(saveState(key.state).limits[0].queue.turns).toHaveLength(2 * 128);
    expect(nextTurn(key, 0)).toBe(3_010_000);
  });

  it("is no longer stored after its last turn", () => {
    const [key] = queued(1);
    key.run("charge", 10_000);
    expect(key.saved()).not.toContain("queue");
  });

  it("counts its turns for code that reads only the cells", () => {
    const [key] = queued(2);
    const saved = saveState(key.state);
    const limits = saved.limits.map(({ limit, cells }) => ({ limit, cells }));
    key.state = loadState({ ...saved, limits });
    expect(nextTurn(key, 0)).toBe(30_000);
  });

  it("outlives a replay's packing", () => {
    const [{ state }] = queued(2);
    const packer = new StatePacker();
    expect(saveState(packer.unpack(packer.pack(state))).limits).toEqual(saveState(state).limits);
  });

  it("answers as if its last turns had never been booked, once they are refunded", async () => {
    const int = (min, max) => fc.integer({ min, max });
    const options = fc.record({
      limit: int(3, 8),
      window: int(50, 2000),
      align: fc.constantFrom(
        ...(algorithm === "fixed-window" ? ["first-hit", "clock"] : [undefined]),
      ),
    });
    const step = fc.record({
      gap: fc.oneof(fc.constant(0), int(0, 600)),
      cost: int(1, 3),
      leavers: fc.array(int(1, 3), { maxLength: 3 }),
      lastLeavesFirst: fc.boolean(),
    });
    const steps = fc.array(step, { minLength: 20, maxLength: 40 });
    const property = fc.property(options, steps, (given, list) => {
      const [key, model] = [0, 1].map(() => testKey({ algorithm, ...given }));
      let ms = 0;
      for (const { gap, cost, leavers, lastLeavesFirst } of list) {
        ms += gap;
        expect(key.hit(ms, { ...WAIT, cost })).toEqual(model.hit(ms, { ...WAIT, cost }));
        const turns = leavers
          .filter((each) => !model.run("peek", ms, { cost: each }).allowed)
          .map((each) => ({ cost: each, at: key.hit(ms, { ...WAIT, cost: each }).at }));
        key.reload();
        for (const turn of lastLeavesFirst ? turns.reverse() : turns) key.run("refund", ms, turn);
        expect(key.run("peek", ms)).toEqual(model.run("peek", ms));
      }
    });
    await fc.assert(property, { seed: 11, numRuns: 40 });
  });
});
