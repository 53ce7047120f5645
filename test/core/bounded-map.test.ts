import { expect, it } from "vitest";
import { BoundedMap } from "../../src/core/bounded-map.ts";

it("stays within its capacity, and keeps what is in use", () => {
  const map = new BoundedMap(1000, (value) => value.length);
  map.set("used", "x");
  for (let index = 0; index < 10_000; index++) {
    map.set(`key${index}`, "0123456789");
    expect(map.get("used")).toBe("x");
    expect(map.size).toBeLessThanOrEqual(101);
  }
  expect(map.get("key0")).toBeUndefined();
});

it("does not count a replaced or deleted entry against the capacity", () => {
  const map = new BoundedMap(10);
  map.set("idle", 1);
  for (let index = 0; index < 100; index++) {
    map.set("replaced", index);
    map.set(`brief${index}`, index);
    map.delete(`brief${index}`);
  }
  expect([map.get("idle"), map.get("replaced"), map.size]).toEqual([1, 99, 2]);
});
