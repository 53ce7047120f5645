import * as fc from "fast-check";
import { expect, test } from "vitest";
import { BitArray } from "../../../src/core/arrays/index.ts";

const flags = (length) => fc.array(fc.boolean(), { minLength: length, maxLength: length });
const pairs = fc.nat(130).chain((length) => fc.tuple(flags(length), flags(length)));
const check = (...args) => fc.assert(fc.property(...args), { seed: 5, numRuns: 200 });

const listOf = (bits) => Array.from({ length: bits.length }, (_, index) => bits.get(index));
const trues = (list) => list.filter(Boolean).length;

function arrayOf(list) {
  const bits = new BitArray(list.length);
  for (const [index, value] of list.entries()) bits.set(index, value);
  return bits;
}

test("set changes one bit, and returns what it was", async () => {
  await check(pairs, ([a, b]) => {
    const bits = arrayOf(a);
    expect(b.map((value, index) => bits.set(index, value))).toEqual(a);
    expect(listOf(bits)).toEqual(b);
  });
});

test("count is the number of set bits, in all or in any range", async () => {
  await check(pairs, fc.nat(), fc.nat(), ([a], x, y) => {
    const [start, end] = [x % (a.length + 1), y % (a.length + 1)].sort((p, q) => p - q);
    expect(arrayOf(a).count()).toBe(trues(a));
    expect(arrayOf(a).count(start, end)).toBe(trues(a.slice(start, end)));
  });
});

test("union, intersect and Hamming distance agree with lists, and leave the other array alone", async () => {
  await check(pairs, ([a, b]) => {
    const other = arrayOf(b);
    expect(listOf(arrayOf(a).union(other))).toEqual(a.map((bit, i) => bit || b[i]));
    expect(listOf(arrayOf(a).intersect(other))).toEqual(a.map((bit, i) => bit && b[i]));
    expect(arrayOf(a).hammingDistance(other)).toBe(trues(a.map((bit, i) => bit !== b[i])));
    expect(listOf(other)).toEqual(b);
  });
});

test("a snapshot keeps the bits, while a shared buffer follows them", async () => {
  await check(pairs, ([a]) => {
    const bits = arrayOf(a);
    const restored = new BitArray(a.length, bits.snapshot());
    const shared = new BitArray(a.length, bits.buffer);
    bits.clear();
    expect(listOf(restored)).toEqual(a);
    expect(shared.count()).toBe(0);
  });
});

test("wrong input is refused by name", () => {
  const bits = new BitArray(40);
  for (const index of [-1, 40, 0.5, Number.NaN]) {
    expect(() => bits.set(index)).toThrow("index: takes an integer from 0 to 39");
    expect(() => bits.get(index)).toThrow("index:");
  }
  for (const op of ["union", "intersect", "hammingDistance"]) {
    expect(() => bits[op](new BitArray(41))).toThrow("other.length: takes 40, not 41");
  }
  expect(() => bits.count(5, 4)).toThrow("start:");
  expect(() => bits.count(0, 41)).toThrow("end:");
  expect(() => new BitArray(40, new ArrayBuffer(4))).toThrow("buffer.byteLength:");
});
