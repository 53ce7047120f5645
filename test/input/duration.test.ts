import * as fc from "fast-check";
import { expect, it } from "vitest";
import { MOST } from "../../src/core/bounds.ts";
import { InputError } from "../../src/core/errors.ts";
import { duration, formatDuration } from "../../src/input/duration.ts";
import { parse } from "../../src/input/parse.ts";
import { oddValue } from "../support/odd-values.ts";

const read = (value) => parse(duration(), value, "window");

it.each([
  [250, 250],
  ["250ms", 250],
  ["10 s", 10_000],
  ["1.1s", 1100],
  [".5m", 30_000],
  ["1.5h", 5_400_000],
  ["1 Minute", 60_000],
  [" 2 hours ", 7_200_000],
  ["7d", 604_800_000],
  ["1w", 604_800_000],
])("reads %j as %d ms", (value, ms) => {
  expect(read(value)).toBe(ms);
});

it.each([
  "",
  "s",
  "-1s",
  "0s",
  "1.5ms",
  "1e3s",
  "1h30m",
  "1M",
  "1 month",
  "367d",
  0.5,
  Number.NaN,
  null,
])("refuses %j", (value) =>
  expect(() => read(value)).toThrow(/^window: takes a duration of 1ms to 366d/),
);

it("calls a string with no unit ambiguous", () => {
  expect(() => read("60")).toThrow('not "60", which is ambiguous with no unit');
});

it("writes the largest whole unit, which reads back the same", async () => {
  expect([60_000, 90_000, 86_400_000, 1500].map(formatDuration)).toEqual([
    "1m",
    "90s",
    "1d",
    "1500ms",
  ]);
  const lengths = fc.tuple(
    fc.integer({ min: 1, max: 366 }),
    fc.constantFrom(1, 1e3, 6e4, 36e5, 864e5),
  );
  await fc.assert(
    fc.property(lengths, ([count, unit]) => read(formatDuration(count * unit)) === count * unit),
    { seed: 7 },
  );
});

it("gives whole milliseconds in range, or an InputError, for anything", async () => {
  const near = fc.string({
    unit: fc.constantFrom(..."0199. -e", "ms", "s", "h", "d"),
    maxLength: 6,
  });
  const property = fc.property(fc.oneof(oddValue, near, fc.double(), fc.anything()), (value) => {
    try {
      const ms = read(value);
      return Number.isInteger(ms) && ms >= 1 && ms <= MOST.durationMs;
    } catch (error) {
      return error instanceof InputError;
    }
  });
  await fc.assert(property, { seed: 7, numRuns: 3000 });
});
