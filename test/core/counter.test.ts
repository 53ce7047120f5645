import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { Counter } from "../../src/core/counter.ts";
import { ConflictError } from "../../src/core/errors.ts";
import { execute } from "../../src/core/key/execute.ts";
import { KeyState } from "../../src/core/key/state.ts";

function newCounter() {
  const state = new KeyState();
  const run = (action, fields = {}, now = 1000) =>
    execute(state, { op: "counter", action, ...fields }, now);
  return Object.assign(run, { state });
}

const answer = (value, previous, swapped = false) => ({ value, previous, swapped });

it("adds, sets, exchanges, reads and deletes", () => {
  const run = newCounter();
  expect(run("add")).toEqual(answer(1, null));
  expect(run("add", { value: -5, initial: 100 })).toEqual(answer(-4, 1));
  expect(run("set", { value: 7 })).toEqual(answer(7, -4));
  expect(run("exchange", { value: "8" })).toEqual(answer(8, 7, true));
  expect(run("get")).toEqual(answer(8, 8));
  expect(run("delete")).toEqual(answer(null, 8));
  expect(run("add", { initial: 100 })).toEqual(answer(101, null));
});

it("creates nothing by reading, deleting, a failed comparison or a value out of range", () => {
  const run = newCounter();
  expect(run("get", { initial: 5 })).toEqual(answer(null, null));
  expect(run("delete")).toEqual(answer(null, null));
  expect(run("compare-exchange", { expected: 1, value: 2 })).toEqual(answer(null, null));
  expect(() => run("set", { value: 2, bits: 2 })).toThrow(ConflictError);
  expect(run.state.revision).toBe(0);
});

it("compares an absent counter as its initial value, and null with an absent one only", () => {
  expect(newCounter()("compare-exchange", { expected: 0, value: 1 }).swapped).toBe(true);
  expect(newCounter()("compare-exchange", { expected: 5, initial: 5, value: 1 }).swapped).toBe(
    true,
  );
  const run = newCounter();
  expect(run("compare-exchange", { expected: null, value: 0 })).toEqual(answer(0, null, true));
  expect(run("compare-exchange", { expected: null, value: 1 })).toEqual(answer(0, 0));
  expect(run("compare-exchange", { expected: "0", value: 1 })).toEqual(answer(1, 0, true));
});

it("turns to text just past the integers that a number holds exactly", () => {
  const run = newCounter();
  expect(run("set", { value: "9007199254740991" }).value).toBe(9_007_199_254_740_991);
  expect(run("add").value).toBe("9007199254740992");
  expect(run("set", { value: "-9007199254740993" }).value).toBe("-9007199254740993");
});

describe.each([2, 4, 8, 16, 32, 64])("%i bits", (bits) => {
  it.each([true, false])("signed %s: refuses or wraps like plain arithmetic", async (signed) => {
    const size = 2n ** BigInt(bits);
    const least = signed ? -size / 2n : 0n;
    const steps = fc.array(fc.tuple(fc.bigInt(-size, size), fc.boolean()));
    const property = fc.property(steps, (adds) => {
      const run = newCounter();
      // Later calls give no width: it is remembered.
      run("set", { value: String(least), bits, signed });
      let model = least;
      for (const [amount, wrap] of [[-1n, false], [-1n, true], [1n, false], ...adds]) {
        const add = () => run("add", { value: String(amount), wrap });
        const inRange = least + ((((model + amount - least) % size) + size) % size);
        if (wrap || inRange === model + amount) {
          model = inRange;
          add();
        } else expect(add).toThrow(ConflictError);
        run.state.counter = new Counter(run.state.counter.save());
        expect(BigInt(run("get").value)).toBe(model);
      }
    });
    await fc.assert(property, { seed: 5, numRuns: 30 });
  });
});

it("keeps its value and width when a narrower width does not hold it", () => {
  const run = newCounter();
  run("set", { value: 1000 });
  expect(() => run("add", { bits: 8 })).toThrow("a signed 8-bit counter holds -128 to 127");
  expect(run("add").value).toBe(1001);
});

describe("ttl", () => {
  it("runs from the first write, and adds do not extend it", () => {
    const run = newCounter();
    run("add", { ttlMs: 100, bits: 2 }, 1000);
    run("add", { value: 0, ttlMs: 100 }, 1050);
    expect([run("get", {}, 1099).value, run("get", {}, 1100).value]).toEqual([1, null]);
    expect(run("add", { value: 500 }, 1100)).toEqual(answer(500, null));
    expect(run("get", {}, 1e12).value).toBe(500);
  });

  it.each(["set", "exchange"])("starts again at a %s that gives one", (action) => {
    const run = newCounter();
    run("add", { ttlMs: 100 }, 1000);
    run(action, { value: 5, ttlMs: 100 }, 1050);
    run(action, { value: 6 }, 1060);
    expect([run("get", {}, 1149).value, run("get", {}, 1150).value]).toEqual([6, null]);
  });
});
