import { env } from "cloudflare:workers";
import { expect, test } from "vitest";
import { createDurableStore, createLimiter, MissingBindingError } from "../../src/index.ts";

const options = { namespace: "limiter", limit: 3, window: "1h", timeout: "30s", stats: false };

test("limiters made for each request count together, exactly", async () => {
  const make = () => createLimiter({ env, ...options, index: false });
  const burst = await Promise.all(Array.from({ length: 10 }, () => make().limit("ann")));
  const allowed = burst.filter((decision) => decision.allowed);
  expect(allowed).toHaveLength(3);
  await make().refund("ann", { at: allowed[0].at });
  expect((await make().peek("ann")).remaining).toBe(1);
  await make().charge("ann", { cost: 4 });
  const store = createDurableStore(env, { timeout: "30s", index: false });
  expect((await createLimiter({ store, ...options }).inspect("ann")).limits[0].used).toBe(6);
  expect(await make().delete("ann")).toBe(true);
  expect((await make().limit("ann")).remaining).toBe(2);
});

test("locationHint and jurisdiction reach the chosen binding", async () => {
  const asked = [];
  // The local runtime has no jurisdictions, so this notes one and passes the call on.
  const binding = (jurisdiction) => ({
    jurisdiction: binding,
    getByName(name, hints) {
      asked.push({ name, jurisdiction, ...hints });
      return env.EDGEWEIR.getByName(name);
    },
  });
  const placed = { binding: "LIMITS", locationHint: "weur", jurisdiction: "eu" };
  const limiter = createLimiter({ env: { LIMITS: binding() }, ...options, ...placed });
  expect((await limiter.limit("bo")).degraded).toBeUndefined();
  expect(asked).toEqual([{ name: "default/limiter/bo", jurisdiction: "eu", locationHint: "weur" }]);
});

test("a missing binding or env is an error at once", () => {
  expect(() => createLimiter({ env: {}, ...options })).toThrow(MissingBindingError);
  expect(() => createLimiter({ env, ...options, binding: "OTHER" })).toThrow('name = "OTHER"');
  expect(() => createLimiter(options)).toThrow("env: is required, or give a store");
});
