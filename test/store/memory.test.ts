import { expect, it } from "vitest";
import { createMemoryStore } from "../../src/store/memory.ts";
import { limitsOf } from "../support/key.ts";
import { conformance } from "./conformance.ts";

conformance(() => createMemoryStore());

const hit = (store, key) =>
  store.run(
    { tenant: "t", namespace: "n", key },
    { op: "limit", limits: limitsOf({ limit: 1, window: "1m" }), cost: 1 },
  );

it("follows the clock that it is given", async () => {
  let now = 0;
  const store = createMemoryStore({ now: () => now });
  await hit(store, "a");
  now = 59_999;
  expect((await hit(store, "a")).retryAfterMs).toBe(1);
  now = 60_000;
  expect((await hit(store, "a")).allowed).toBe(true);
});

it("forgets idle keys when it is full, but not one that is being refused", async () => {
  const store = createMemoryStore({ maxBytes: 50_000 });
  await hit(store, "idle");
  await hit(store, "busy");
  for (let index = 0; index < 1000; index++) {
    await hit(store, `key${index}`);
    expect((await hit(store, "busy")).allowed).toBe(false);
  }
  expect((await hit(store, "idle")).allowed).toBe(true);
});
