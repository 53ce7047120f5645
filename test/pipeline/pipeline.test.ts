import { describe, expect, it, vi } from "vitest";
import { createMemoryStore, pipeline } from "../../src/entries/core.ts";
import {
  after,
  around,
  ending,
  fail,
  finished,
  pass,
  status,
  streaming,
  useFakeTime,
} from "./support.ts";

useFakeTime();

const retry = { type: "retry", attempts: 3, delay: 0 };
const breaker = { type: "breaker", consecutiveFailures: 2 };
const timeout = { type: "timeout", after: 100 };
const bulkhead = { type: "bulkhead", maxConcurrent: 1, maxWait: 0 };

describe("order", () => {
  it.each([
    ["a timeout for each attempt", [retry, timeout], 3, "TimeoutError"],
    ["a timeout for all attempts", [timeout, retry], 1, "TimeoutError"],
    [
      "a breaker that counts attempts, and ends the retries",
      [retry, breaker, timeout],
      2,
      "RejectedError",
    ],
    ["a breaker that counts whole calls", [breaker, retry, timeout], 3, "TimeoutError"],
  ])("gives %s", async (_, layers, runs, result) => {
    const { run, call } = around(() => after(500), layers);
    expect([await finished(call()), run.mock.calls.length]).toEqual([result, runs]);
  });

  it("counts a timeout against a breaker inside it", async () => {
    const { call } = around(() => after(500), [timeout, breaker]);
    await finished(call());
    await finished(call());
    expect(await ending(call())).toBe("RejectedError");
  });

  it("neither retries an inner bulkhead's refusal nor counts it as a failure", async () => {
    const { call, events } = around(() => after(50, "ok"), [breaker, retry, bulkhead]);
    await finished(Promise.all([call(), call(), call(), call()].map(ending)));
    expect(events.map(({ type }) => type)).toEqual(["rejected", "rejected", "rejected"]);
    expect(await finished(call())).toBe("ok");
  });

  it("frees the permit of a response that a retry drops", async () => {
    const { run, call } = around(() => status(200), [retry, bulkhead]);
    run.mockImplementationOnce(() => streaming({ status: 500 }).response);
    expect((await finished(call())).status).toBe(200);
  });

  it("keeps the first attempt when a bulkhead refuses the hedge", async () => {
    const { call } = around(
      () => after(500, status(500)),
      [{ type: "hedge", delay: 10 }, bulkhead],
    );
    expect((await finished(call())).status).toBe(500);
  });

  it("serves a stale result while an inner breaker is open", async () => {
    const { run, call } = around(
      () => "good",
      [{ type: "cache", ttl: 1, staleOnError: "1m" }, breaker],
    );
    await call();
    await pass(1);
    run.mockImplementation(fail);
    expect([await call(), await call(), await call()]).toEqual(["good", "good", "good"]);
    expect(run).toHaveBeenCalledTimes(3);
  });
});

describe("classifying", () => {
  it.each([
    ["the pipeline's statuses", { retriable: ["4xx"] }, undefined, 3],
    ["an exact status before its class", { retriable: ["4xx"], failure: [429] }, undefined, 1],
    ["the layer's before the pipeline's", { retriable: [429] }, () => "failure", 1],
    ["the pipeline's when the layer's passes", () => "retriable", () => undefined, 3],
    ["the default when one throws", () => JSON.parse("{"), undefined, 1],
  ])("uses %s", async (_, classify, own, runs) => {
    const { run, call } = around(() => status(429), [{ ...retry, classify: own }], { classify });
    expect([(await finished(call())).status, run.mock.calls.length]).toEqual([429, runs]);
  });
});

it("tells subscribers until they leave, whatever other listeners throw", async () => {
  const { call } = around(fail, [retry], { name: "api" });
  const listener = vi.fn();
  call.subscribe(() => JSON.parse("{"));
  call.subscribe(fail);
  const leave = call.subscribe(listener);
  expect(await finished(call())).toBe("Error");
  leave();
  await finished(call());
  expect(listener.mock.calls).toEqual(
    [2, 3].map((attempt) => [{ type: "retry", layer: "retry", name: "api", attempt, delayMs: 0 }]),
  );
});

it("hands what outlasts a call to waitUntil", async () => {
  const kept = [];
  const store = createMemoryStore();
  const { call } = around(() => "ok", [{ type: "breaker", errorRate: 1 }], { name: "api", store });
  await call(undefined, { waitUntil: (work) => kept.push(work) });
  await finished(Promise.all(kept));
  const address = { tenant: "default", namespace: "pipelines", key: "api" };
  expect((await store.run(address, { op: "inspect" })).breaker.calls).toBe(1);
});

it.each([
  [{ type: "braker" }, /^pipeline.layers\[0\].type: takes one of "breaker", /],
  ["breaker", /^pipeline.layers\[0\]: takes a layer such as/],
  [{ type: "breaker", errorRate: 50 }, /errorRate: takes a number from 0 to 1/],
  [{ type: "breaker", coolDown: "1s" }, /coolDown: is not a field here/],
  [{ type: "bulkhead", adaptive: { min: 5, max: 2 } }, /adaptive.min: takes at most max/],
  [{ type: "timeout" }, /after: is required/],
  [{ type: "retry", attempts: 0 }, /attempts: takes an integer from 1/],
  [{ type: "retry", classify: { failure: [999] } }, /classify.failure\[0\]: takes a status/],
  [{ type: "hedge", delay: "60" }, /delay: .* ambiguous/],
  [{ type: "cache", ttl: 1, ignoreHeaders: ["Cookie"] }, /ignoreHeaders\[0\]: .* other than/],
  [{ type: "fallback" }, /layers\[0\]: takes a response, target, handler or value/],
  [{ type: "fallback", value: 1, response: {} }, /value: can't go with response/],
  [
    { type: "fallback", response: { headers: { a: "1\n2" } } },
    /response.headers.a: is not a valid/,
  ],
  [{ type: "fallback", response: { status: 204, body: "x" } }, /response.body: can't go with/],
  [{ type: "chaos", errorRate: -1 }, /errorRate: takes a number/],
])("refuses the layer %j by name", (layer, message) => {
  expect(() => pipeline(fail, { layers: [layer] })).toThrow(message);
});

it("needs a name to share a store", () => {
  expect(() => pipeline(fail, { layers: [], store: createMemoryStore() })).toThrow(
    /pipeline.name: is required/,
  );
});
