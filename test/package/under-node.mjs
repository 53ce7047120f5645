// A user's own test, under plain Node.
import assert from "node:assert/strict";
import * as main from "edgeweir";
import * as client from "edgeweir/client";
import * as core from "edgeweir/core";
import { rateLimit } from "edgeweir/hono";
import { Hono } from "hono";

const app = new Hono()
  .use(rateLimit({ limit: 1, window: "1h", store: main.createMemoryStore() }))
  .get("/", (c) => c.text("ok"));
assert.equal((await app.request("/")).status, 200);
assert.equal((await app.request("/")).status, 429);

assert.throws(() => new main.EdgeweirBucket(), /need the Workers runtime/);
assert.throws(() => rateLimit({}), core.InputError);
assert.equal(main.InputError, client.InputError);
