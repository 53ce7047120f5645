import { once } from "node:events";
import { Worker } from "node:worker_threads";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { CounterArray } from "../../../src/core/arrays/index.ts";

const WIDTHS = Array.from({ length: 31 }, (_, index) => index + 2);
const LENGTH = 37;

test.each(WIDTHS)("%i-bit counters behave as a plain list of clamped numbers", async (bits) => {
  const max = 2 ** bits - 1;
  const index = fc.nat(LENGTH - 1);
  const step = fc.oneof(
    { weight: 10, arbitrary: fc.tuple(fc.constant("put"), index, fc.integer({ min: 0, max })) },
    { weight: 20, arbitrary: fc.tuple(fc.constant("add"), index, fc.integer({ min: -max, max })) },
    { weight: 1, arbitrary: fc.tuple(fc.constant("clear")) },
  );
  const property = fc.property(fc.array(step, { maxLength: 100, size: "max" }), (steps) => {
    const counters = new CounterArray(LENGTH, bits);
    const model = Array(LENGTH).fill(0);
    for (const [op, at, value] of steps) {
      const result = counters[op](at, value);
      if (op === "clear") model.fill(0);
      if (op === "put") model[at] = value;
      if (op === "add") {
        model[at] = Math.max(0, Math.min(max, model[at] + value));
        expect(result).toBe(model[at]);
      }
    }
    expect([...counters]).toEqual(model);
  });
  await fc.assert(property, { seed: bits, numRuns: 30 });
});

test.each([
  [2, 252],
  [3, 400],
  [4, 500],
  [16, 2000],
  [17, 4000],
])("1,000 counters of %i bits take %i bytes", (bits, bytes) => {
  expect(new CounterArray(1000, bits).buffer.byteLength).toBe(bytes);
});

test("wrong input is refused by name, and changes nothing", () => {
  const counters = new CounterArray(3, 4);
  expect(() => new CounterArray(3, 1)).toThrow("bits: takes an integer from 2 to 32, not 1");
  expect(() => new CounterArray(3, 33)).toThrow("bits:");
  expect(() => new CounterArray(-1, 4)).toThrow("length:");
  expect(() => new CounterArray(3, 4, new ArrayBuffer(8))).toThrow("byteLength: takes 4, not 8");
  for (const index of [-1, 3, 0.5, Number.NaN]) {
    expect(() => counters.get(index)).toThrow("index:");
    expect(() => counters.add(index)).toThrow("index:");
  }
  expect(() => counters.put(0, 16)).toThrow("value: takes an integer from 0 to 15, not 16");
  expect(() => counters.add(0, Number.NaN)).toThrow("amount:");
  expect([...counters]).toEqual([0, 0, 0]);
});

test("threads that add to counters of one word lose no update", async () => {
  const counters = new CounterArray(2, 16);
  const module = new URL("../../../src/core/arrays/index.ts", import.meta.url).href;
  const source = `const { buffer, ready } = require("node:worker_threads").workerData;
    import(${JSON.stringify(module)}).then(({ CounterArray }) => {
      const counters = new CounterArray(2, 16, buffer);
      Atomics.add(ready, 0, 1);
      while (Atomics.load(ready, 0) < 2);
      for (let i = 0; i < 60000; i++) counters.add(i % 2);
    });`;
  const workerData = { buffer: counters.buffer, ready: new Int32Array(new SharedArrayBuffer(4)) };
  await Promise.all([0, 1].map(() => once(new Worker(source, { eval: true, workerData }), "exit")));
  expect([...counters]).toEqual([60_000, 60_000]);
});
