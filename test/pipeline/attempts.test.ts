import { describe, expect, it, vi } from "vitest";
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

const request = (method, body) =>
  new Request("https://api.test/", { method, body, duplex: "half" });

describe("timeout", () => {
  it("aborts the call, even one that ignores its signal, and drops a late response", async () => {
    const late = streaming();
    const { run, call, events } = around(
      () => after(500, late.response),
      [{ type: "timeout", after: 100 }],
    );
    const result = ending(call());
    await pass(100);
    expect([await result, run.mock.calls[0][1].signal.reason.afterMs]).toEqual([
      "TimeoutError",
      100,
    ]);
    await pass(400);
    expect([late.cancelled, events[0].type]).toEqual([true, "timeout"]);
  });

  it("leaves a call that ended in time alone, with no timer", async () => {
    const { run, call } = around(() => "ok", [{ type: "timeout", after: 100 }]);
    expect([await call(), vi.getTimerCount()]).toEqual(["ok", 0]);
    expect(run.mock.calls[0][1].signal.aborted).toBe(false);
  });
});

describe("retry", () => {
  const retry = (options) => [{ type: "retry", jitter: false, ...options }];

  it.each([
    ["fixed", [100, 100, 100, 100]],
    ["linear", [100, 200, 300, 400]],
    ["exponential", [100, 200, 400, 500]],
  ])("backs off %s up to the cap", async (backoff, waits) => {
    const times = [];
    const timed = () => times.push(Date.now()) && fail();
    const { call } = around(timed, retry({ backoff, attempts: 5, maxDelay: 500 }));
    expect(await finished(call())).toBe("Error");
    expect(times.slice(1).map((time, index) => time - times[index])).toEqual(waits);
  });

  it("takes up to the jitter's share off each wait", async () => {
    vi.spyOn(Math, "random").mockReturnValue(0.5);
    const { call, events } = around(fail, retry({ jitter: 0.5 }));
    await finished(call());
    expect(events.map(({ delayMs }) => delayMs)).toEqual([75, 150]);
  });

  it.each([
    ["seconds", () => "2", [2000]],
    ["a date", () => new Date(Date.now() + 3000).toUTCString(), [3000]],
    ["nonsense", () => "soon", [100]],
    ["more than maxDelay", () => "11", []],
  ])("honours a Retry-After of %s", async (_, header, waits) => {
    vi.setSystemTime(1_800_000_000_000);
    const { call, events } = around(
      () => status(503, { "retry-after": header() }),
      retry({ attempts: 2 }),
    );
    expect(await (await finished(call())).text()).toBe("status 503");
    expect(events.map(({ delayMs }) => delayMs)).toEqual(waits);
  });

  it("cancels the body of a response that it drops", async () => {
    const dropped = streaming({ status: 500 });
    const { run, call } = around(() => status(200), retry());
    run.mockImplementationOnce(() => dropped.response);
    expect([(await finished(call())).status, dropped.cancelled]).toEqual([200, true]);
  });

  it.each([404, 429, 501])("does not try a %i again", async (code) => {
    const { run, call } = around(() => status(code), retry());
    await call();
    expect(run).toHaveBeenCalledOnce();
  });

  it.each([
    ["a PUT", "PUT", "data", {}, 3],
    ["a POST", "POST", "data", {}, 1],
    ["a POST that is opted in", "POST", "data", { methods: ["post"] }, 3],
    ["a PUT too big to keep", "PUT", "x".repeat(300_000), {}, 1],
  ])("sends %s whole, as often as is safe", async (_, method, body, options, times) => {
    const bodies = [];
    const read = async (sent) => bodies.push(await sent.text()) && status(500);
    await finished(around(read, retry(options)).call(request(method, body)));
    expect(bodies).toEqual(Array(times).fill(body));
  });

  it("stops waiting when the caller leaves", async () => {
    const { run, call } = around(fail, retry());
    const leaving = new AbortController();
    const left = ending(call(undefined, { signal: leaving.signal }));
    await pass(50);
    leaving.abort();
    expect([await left, run.mock.calls.length, vi.getTimerCount()]).toEqual(["AbortError", 1, 0]);
  });
});

describe("hedge", () => {
  const hedge = [{ type: "hedge", delay: 100, attempts: 3 }];
  const inTurn = (...attempts) => around(() => attempts.shift()(), hedge);

  it("makes no further attempt for a quick call", async () => {
    const { run, call } = inTurn(() => after(99, "first"));
    expect([await finished(call()), run.mock.calls.length, vi.getTimerCount()]).toEqual([
      "first",
      1,
      0,
    ]);
  });

  it("takes the first success and aborts the rest", async () => {
    const loser = streaming();
    const { run, call } = inTurn(
      () => after(900, loser.response),
      () => after(150, "second"),
      () => after(900),
    );
    expect(await finished(call())).toBe("second");
    expect(run.mock.calls.map(([, { signal }]) => signal.aborted)).toEqual([true, false, true]);
    await pass(900);
    expect(loser.cancelled).toBe(true);
  });

  it("does not let a quick failure beat a slow success", async () => {
    const failed = streaming({ status: 500 });
    const { call } = inTurn(
      () => after(500, "slow"),
      fail,
      () => failed.response,
    );
    expect([await finished(call()), failed.cancelled]).toEqual(["slow", true]);
  });

  it("gives the last failure when all fail", async () => {
    const { call } = inTurn(
      fail,
      () => status(500),
      () => status(503),
    );
    expect(await (await call()).text()).toBe("status 503");
  });

  it("sends a POST once", async () => {
    const { run, call } = inTurn(() => after(500, "only"));
    expect([await finished(call(request("POST", "x"))), run.mock.calls.length]).toEqual([
      "only",
      1,
    ]);
  });
});

describe("fallback", () => {
  it("stands in for a failure only, with a value, a response or a handler", async () => {
    const mixed = (good) => (good ? "real" : fail());
    const spare = (standIn) => around(mixed, [{ type: "fallback", ...standIn }]).call;
    expect([await spare({ value: null })(true), await spare({ value: null })(false)]).toEqual([
      "real",
      null,
    ]);
    expect(await spare({ handler: (input, { error }) => `${input} ${error.message}` })(0)).toBe(
      "0 down",
    );
    const fixed = spare({ response: { status: 203, body: { items: [] } } });
    for (const response of [await fixed(false), await fixed(false)]) {
      expect([response.status, await response.json()]).toEqual([203, { items: [] }]);
    }
  });

  it("sends another target only what is safe to repeat, or never ran", async () => {
    const layers = [
      { type: "fallback", target: async (sent) => new Response(`spare ${await sent.text()}`) },
      { type: "breaker", consecutiveFailures: 2 },
    ];
    const { call } = around(async (sent) => (await sent.text()) && status(500), layers);
    const send = async (method) => (await call(request(method, "data"))).text();
    expect([await send("PUT"), await send("POST"), await send("POST")]).toEqual([
      "spare data",
      "status 500",
      "spare data",
    ]);
  });
});

describe("chaos", () => {
  async function runOf(options) {
    const { call } = around(() => "ok", [{ type: "chaos", errorRate: 0.5, ...options }]);
    return Promise.all(Array.from({ length: 200 }, () => ending(call())));
  }

  it("at 50% gives a mix that its seed repeats", async () => {
    const first = await runOf({ seed: 0 });
    const failures = first.filter((each) => each === "ChaosError").length;
    expect(Math.abs(failures - 100)).toBeLessThan(25);
    expect(await runOf({ seed: 0 })).toEqual(first);
    expect(await runOf({ seed: 1 })).not.toEqual(first);
  });

  it("delays, and answers with a status in place of the call", async () => {
    const { run, call } = around(
      () => "ok",
      [{ type: "chaos", errorRate: 1, status: 503, latency: 70 }],
    );
    const startedAt = Date.now();
    expect([(await finished(call())).status, Date.now() - startedAt]).toEqual([503, 70]);
    expect(run).not.toHaveBeenCalled();
  });
});
