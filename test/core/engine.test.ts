import { expect, it } from "vitest";
import { executeOn, LIMITS_ONLY } from "../../src/core/key/engine.ts";
import { EPOCH, testKey } from "../support/key.ts";

it("the middleware's engine continues a key that the whole one stored", () => {
  const key = testKey({ limit: 2, window: "1h" });
  key.hit(0);
  const state = LIMITS_ONLY.load(JSON.parse(key.saved()));
  const command = { op: "limit", limits: key.limits, cost: 1 };
  expect(executeOn(LIMITS_ONLY, state, command, EPOCH + 1)).toEqual(key.hit(1));
});

it("says which class a counter needs, rather than run it or drop it", () => {
  const key = testKey({ limit: 2, window: "1h" });
  const add = { op: "counter", action: "add" };
  const advice = 'need EdgeweirBucket from "edgeweir"';
  expect(() => executeOn(LIMITS_ONLY, key.state, add, EPOCH)).toThrow(advice);
  key.run("counter", 0, add);
  expect(() => LIMITS_ONLY.load(JSON.parse(key.saved()))).toThrow(advice);
});
