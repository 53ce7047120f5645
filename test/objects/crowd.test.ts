import { expect, it } from "vitest";
import { Crowd, RecentIsolates } from "../../src/objects/crowd.ts";
import { EPOCH } from "../support/key.ts";

const range = (count) => Array.from({ length: count }, (_, index) => index);

/** Each method makes calls `ms` after `EPOCH`, and gives the last one's advice. A period is 500 ms. */
function newCrowd() {
  const crowd = new Crowd();
  const hear = (ms, callers) => callers.map((caller) => crowd.hear(caller, EPOCH + ms)).at(-1);
  return {
    hear,
    direct: (ms, calls, isolates) =>
      hear(
        ms,
        range(calls).map((call) => call % isolates),
      ),
    relayed: (ms, calls, isolates, continent = "EU") =>
      hear(ms, Array(calls).fill({ continent, isolates: range(isolates) })),
  };
}

it("is crowded from 300 calls a second by 32 isolates", () => {
  expect(newCrowd().direct(0, 150, 32)).toEqual({ relays: 8, gapMs: 150, isolates: 32 });
  expect(newCrowd().direct(0, 149, 149)).toBeUndefined();
  expect(newCrowd().direct(0, 5000, 31)).toBeUndefined();
});

it("does not count the calls of older code, or advise it", () => {
  const { hear, direct } = newCrowd();
  hear(0, Array(1000).fill(undefined));
  expect(direct(0, 149, 40)).toBeUndefined();
  expect(direct(0, 1, 1)).toBeDefined();
  expect(hear(0, [undefined])).toBeUndefined();
});

it("stays crowded down to 150 calls a second, and then needs 300 again", () => {
  const { direct } = newCrowd();
  direct(0, 150, 40);
  expect(direct(500, 75, 40)).toBeDefined();
  expect(direct(1000, 74, 40)).toBeDefined();
  expect(direct(1500, 1, 40)).toBeUndefined();
  expect(direct(2000, 149, 40)).toBeUndefined();
  expect(direct(2000, 1, 40)).toBeDefined();
});

it("forgets a crowd after a second of silence", () => {
  for (const [ms, crowded] of [
    [999, true],
    [1000, false],
  ]) {
    const { direct } = newCrowd();
    direct(0, 150, 40);
    expect(direct(ms, 1, 1) !== undefined).toBe(crowded);
  }
});

it("counts the calls that relays have joined, and gives a continent a relay for each 400 a second", () => {
  const { relayed } = newCrowd();
  expect(relayed(0, 1, 200, "EU")).toEqual({ relays: 1, gapMs: 150, isolates: 200 });
  expect(relayed(0, 1, 1, "EU").relays).toBe(2);
  expect(relayed(0, 10, 100, "AS").relays).toBe(5);
  expect(relayed(0, 1, 1, "OC").relays).toBe(1);
  expect(relayed(500, 1, 1, "AS").relays).toBe(5);
});

it.each([
  [175, [150, 150, 150, 150, 150]],
  [350, [150, 300, 400, 400, 400]],
  [5, [150, 75, 38, 19, 15]],
])("with %i calls from relays in each period, the gap goes %j", (calls, gaps) => {
  const { relayed } = newCrowd();
  expect(gaps.map((_, period) => relayed(period * 500, calls, 40).gapMs)).toEqual(gaps);
});

it("counts an isolate once, for five seconds", () => {
  const isolates = new RecentIsolates();
  const countAfter = ([isolate, ms]) => {
    isolates.add(isolate, EPOCH + ms);
    return isolates.count;
  };
  const calls = [
    [1, 0],
    [1, 0],
    [2, 5000],
    [2, 6000],
  ];
  expect(calls.map(countAfter)).toEqual([1, 1, 2, 1]);
});
