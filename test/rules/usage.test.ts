import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { parseConfig } from "../../src/app/config.ts";
import { render } from "../../src/cli/replay/render.ts";
import { InputError, UnavailableError } from "../../src/core/errors.ts";
import { createMemoryStore } from "../../src/entries/core.ts";
import { rateLimit } from "../../src/entries/fetch.ts";
import { PathCollector } from "../../src/rules/usage/collector.ts";
import { JsonScanner } from "../../src/rules/usage/json-scanner.ts";
import { warn } from "../../src/runtime/log.ts";
import { line, replay } from "../cli/logs.ts";
import { SHAPES } from "../support/llm.ts";
import { simulate } from "./simulation.ts";

vi.mock("../../src/runtime/log.ts", async (original) => ({ ...(await original()), warn: vi.fn() }));

const { background } = vi.hoisted(() => ({ background: [] }));
vi.mock("../../src/runtime/workers.ts", async (original) => ({
  ...(await original()),
  waitUntil: (work) => background.push(work),
}));

const BUDGET = { name: "r", key: [], limit: 1000, window: "1h", cost: 100 };
const ADDRESS = { tenant: "default", namespace: "r", key: "@all" };
const logged = () => warn.mock.calls.map(([event]) => event);
const finished = () => Promise.all(background.splice(0));

beforeEach(() => warn.mockClear());
afterEach(() => void background.splice(0));

/** A middleware on a store of its own. `send` takes the handler's response, or the handler. */
function limited(rule, wrap = (store) => store) {
  const store = createMemoryStore();
  const limit = rateLimit({ ...rule, store: wrap(store) });
  const view = () => store.run(ADDRESS, { op: "inspect" });
  return {
    view,
    used: async () => (await view())?.limits[0]?.used ?? 0,
    send: (answer, init) =>
      limit(new Request("https://example.com/", init), {}, () =>
        typeof answer === "function" ? answer() : answer,
      ),
  };
}

function inPieces(whole, size) {
  const bytes = Buffer.from(whole);
  const count = Math.ceil(bytes.length / size);
  return ReadableStream.from(
    Array.from({ length: count }, (_, i) => bytes.subarray(i * size, (i + 1) * size)),
  );
}

/** What a request costs in the end, once its body has reached the client unchanged. */
async function costOf(usage, body, { size = 65_536, ...init } = {}) {
  const { send, used } = limited({ ...BUDGET, usage });
  const response = await send(new Response(inPieces(body, size), init));
  expect(Buffer.from(await response.arrayBuffer()).equals(Buffer.from(body))).toBe(true);
  await finished();
  return used();
}

const BODIES = Object.entries(SHAPES).flatMap(([api, shape]) =>
  Object.entries(shape(30, 12)).map(([form, body]) => [
    `${api} as ${form}`,
    form === "events" ? body.join("") : JSON.stringify(body, null, 1),
  ]),
);

describe("usage: llm", () => {
  test.each(BODIES)("reads %s, however it is cut or compressed", async (_, body) => {
    for (const size of [1, 7, 65_536]) expect(await costOf("llm", body, { size })).toBe(42);
    const headers = { "content-encoding": "gzip" };
    expect(await costOf("llm", gzipSync(body), { size: 9, headers })).toBe(42);
    expect(logged()).toEqual([]);
  });

  test("adds Anthropic's compaction, which its totals leave out", async () => {
    const part = { input_tokens: 10, output_tokens: 5 };
    const iterations = ["compaction", "message"].map((type) => ({ type, ...part }));
    expect(await costOf("llm", JSON.stringify({ usage: { ...part, iterations } }))).toBe(30);
  });

  test("finds the usage after 6 MB of JSON, or after an event that is too long", async () => {
    const long = "x".repeat(6e6);
    const usage = { total_tokens: 42 };
    const event = (value) => `data: ${JSON.stringify(value)}\n\n`;
    expect(await costOf("llm", JSON.stringify({ data: [{ long }], usage }))).toBe(42);
    expect(await costOf("llm", event({ long }) + event({ usage }))).toBe(42);
    // The skipped event may have told of more.
    expect(await costOf("llm", event({ usage }) + event({ long }))).toBe(100);
  });

  test.each([
    [30, 100],
    [300, 301],
  ])("a stream that stops after %i tokens of input costs %i", async (input, cost) => {
    const begun = SHAPES.anthropic(input, 12).events.slice(0, 3);
    expect(await costOf("llm", begun.join(""))).toBe(cost);
  });

  test.each([
    ["before the usage", SHAPES.chat(30, 12).events.slice(0, 1), 100],
    ["amid running totals", SHAPES.gemini(30, 12).events, 100],
    ["after [DONE]", SHAPES.chat(30, 12).events, 42],
    ["after message_stop", SHAPES.anthropic(30, 12).events, 42],
    ["after response.completed", SHAPES.responses(30, 12).events, 42],
  ])("a client that leaves %s", async (_, events, cost) => {
    const { send, used } = limited({ ...BUDGET, usage: "llm" });
    const cancel = vi.fn();
    const start = (controller) => controller.enqueue(Buffer.from(events.join("")));
    const reader = (
      await send(new Response(new ReadableStream({ start, cancel })))
    ).body.getReader();
    await reader.read();
    await reader.cancel();
    await finished();
    expect([await used(), cancel.mock.calls.length, logged()]).toEqual([cost, 1, []]);
  });

  test.each([
    ["{}", "usage-missing"],
    ["<html>", "usage-missing"],
    ['{"usage":{"total_tokens":0}}', "usage-missing"],
    ['{"usage":{"total_tokens":-5}}', "usage-absurd"],
    ['{"usage":{"total_tokens":"many"}}', "usage-absurd"],
    ['{"usage":{"total_tokens":1e9}}', "usage-absurd"],
    ['{"usage":{"input_tokens":50,"output_tokens":-49}}', "usage-absurd"],
  ])("%s keeps the reservation, and logs %s", async (body, event) => {
    expect([await costOf("llm", body), logged()]).toEqual([100, [event]]);
  });
});

describe("other kinds of usage", () => {
  test.each([
    ["0", 0, 1000],
    ["2.5", 3, 997],
    ["1500", 1500, 0],
    ["1e3", 100, 900],
  ])("a header of %s costs %i, which RateLimit shows", async (value, cost, remaining) => {
    const { send, used } = limited({ ...BUDGET, usage: "header:X-Used" });
    const { headers } = await send(new Response("", { headers: { "x-used": value } }));
    expect(headers.get("ratelimit")).toContain(`r=${remaining};`);
    expect(await used()).toBe(cost);
  });

  test("json:PATH reads a document, or the last event that has the path", async () => {
    expect(await costOf("json:a.1.n", '{"n":1,"a":[{"n":2},{"n":"7"}]}')).toBe(7);
    expect(await costOf("json:n", 'data: {"n":1}\n\ndata: {"n":7}\n\ndata: {}')).toBe(7);
  });

  test("the scanner finds what JSON.parse finds, in any pieces", () => {
    const names = fc.constantFrom("a", "b", "0", 'q"\\', "{,:");
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(fc.nat(), names),
        fc.array(tie("value"), { maxLength: 3 }),
        fc.dictionary(names, tie("value"), { noNullPrototype: true }),
      ),
    }));
    const paths = fc.array(names, { minLength: 1, maxLength: 3 });
    let found = 0;
    const property = fc.property(
      value,
      paths,
      fc.integer({ min: 1, max: 9 }),
      (doc, path, size) => {
        const collector = new PathCollector(path);
        const scanner = new JsonScanner(collector);
        const text = JSON.stringify(doc, null, size % 2);
        for (let at = 0; at < text.length; at += size) scanner.feed(text.slice(at, at + size));
        const wanted = path.reduce(
          (each, name) => (typeof each === "object" ? each[name] : undefined),
          doc,
        );
        expect(collector.amount).toEqual(wanted);
        if (wanted !== undefined) found++;
      },
    );
    return Promise.resolve(fc.assert(property, { seed: 14, numRuns: 1500 })).then(() =>
      expect(found).toBeGreaterThan(80),
    );
  });

  test("a function reads its own copy of the body", async () => {
    expect(await costOf(async (copy) => (await copy.json()).n, '{"n":7}', { size: 2 })).toBe(7);
    expect(await costOf((copy) => copy.status, "x".repeat(5e6))).toBe(200);
    expect(logged()).toEqual([]);
    expect(await costOf((copy) => copy.json(), "no")).toBe(100);
    expect(logged()).toEqual(["usage-function-failed"]);
  });

  test("a function that reads too late loses its copy, and holds nothing up", async () => {
    const { promise: sent, resolve } = Promise.withResolvers();
    const usage = (copy) => sent.then(async () => (await copy.text()).length);
    const { send, used } = limited({ ...BUDGET, usage });
    resolve(await (await send(new Response(inPieces("x".repeat(5e6), 65_536)))).text());
    await finished();
    expect([await used(), logged()]).toEqual([100, ["usage-function-failed"]]);
  });

  test("a response that count leaves out costs nothing, whatever its usage", async () => {
    const { send, used } = limited({ ...BUDGET, usage: "json:n", count: { status: ["2xx"] } });
    await (await send(Response.json({ n: 7 }, { status: 500 }))).text();
    await finished();
    expect(await used()).toBe(0);
  });
});

describe("concurrent", () => {
  const CAP = { name: "r", key: [], concurrent: 1 };
  const endless = () => new Response(new ReadableStream());

  test("a handler that throws, and a client that leaves, return the permit", async () => {
    const { send, view } = limited(CAP);
    await expect(send(() => Promise.reject(new Error("no")))).rejects.toThrow("no");
    await finished();
    const leave = new AbortController();
    expect((await send(endless, { signal: leave.signal })).status).toBe(200);
    expect((await send(endless)).status).toBe(429);
    leave.abort();
    await finished();
    expect(await view()).toBeNull();
  });

  test("a cap holds where a limits function gives no limits, and spares preflights", async () => {
    const { send } = limited({ ...CAP, limits: () => [] });
    const headers = { origin: "https://a.example", "access-control-request-method": "GET" };
    const preflight = () => send(endless, { method: "OPTIONS", headers });
    const responses = [
      await send(endless),
      await send(endless),
      await preflight(),
      await preflight(),
    ];
    expect(responses.map(({ status }) => status)).toEqual([200, 429, 200, 200]);
    await responses[0].body.cancel();
  });

  test.each([
    [false, ["admitted", "refused"], ["r allowed", "r refused"]],
    [true, ["admitted", "admitted"], ["r allowed", "r would-refuse"]],
  ])(
    "with shadow: %s, a rule's limit and cap give one verdict",
    async (shadow, outcomes, verdicts) => {
      const world = simulate([{ ...BUDGET, concurrent: 1, shadow }]);
      const requests = await world.all([{ originMs: 500 }, { afterMs: 100 }]);
      expect(requests.map(({ outcome }) => outcome)).toEqual(outcomes);
      expect(world.verdicts).toEqual(verdicts);
    },
  );

  test("a request that stops waiting for a permit names the rule that it would have met", async () => {
    const rules = [
      { name: "cap", key: [], concurrent: 1, limit: 9, window: "1m" },
      { name: "login", key: [], limit: 1, window: "1m" },
    ];
    // Whoever asks after the first peek finds the login's bucket cleared.
    let peeks = 0;
    const intercept = ({ namespace }, command) =>
      namespace === "login" && command.op === "peek" && ++peeks > 1
        ? { ...command, cost: 0 }
        : command;
    const [, , last] = await simulate(rules, { intercept, recent: false }).all([
      { only: ["login"] },
      { only: ["cap"], afterMs: 100 },
      { afterMs: 101 },
    ]);
    const refusals = last.results.filter(({ decision }) => !decision.allowed);
    expect(refusals.map(({ plan }) => plan.rule.name)).toEqual(["cap", "login"]);
  });

  test("requests that a full cap will refuse do not queue for another cap's permit", async () => {
    const { all } = simulate([
      { name: "team", key: ["header:team"], concurrent: 1 },
      { name: "site", key: [], concurrent: 1 },
    ]);
    const flood = Array.from({ length: 20 }, () => ({ team: "t", afterMs: 100 }));
    const other = { team: "t", only: ["team"], afterMs: 101 };
    const [, last, ...refused] = await all([{ team: "u", originMs: 2000 }, other, ...flood]);
    expect(last.outcome).toBe("admitted");
    expect(Math.max(...refused.map(({ sentAt, endedAt }) => endedAt - sentAt))).toBeLessThan(30);
  });

  test.each([
    ["deny", "refused"],
    ["local", "admitted"],
    ["allow", "admitted"],
  ])("if the pool can't tell of a block, onFailure: %s decides", async (onFailure, expected) => {
    const intercept = (_address, { op }) => {
      if (op === "peek") throw new UnavailableError("the pool is down");
    };
    const rule = { name: "r", concurrent: 1, pools: 2, limits: () => undefined };
    const { outcome, results } = await simulate([rule], { intercept, onFailure }).one();
    expect([outcome, results[0].decision.degraded]).toEqual([expected, true]);
  });

  test("an unnamed cap is named after its size", async () => {
    const { headers } = await limited({ concurrent: 3 }).send(new Response());
    expect(headers.get("ratelimit")).toBe('"3-at-once/concurrent";r=2;t=0');
  });
});

describe("clear", () => {
  const LOGIN = { ...BUDGET, cost: 1, count: { status: [401] } };
  const status = (code) => new Response(null, { status: code });

  test.each([
    ["a status", { status: [200] }, 0, []],
    ["a function", ({ ok }) => ok, 0, []],
    ["a function that throws", ({ ok }) => ok && JSON.parse(""), 2, ["clear-function-failed"]],
  ])("by %s", async (_, clear, left, events) => {
    const { send, used } = limited({ ...LOGIN, clear });
    for (const code of [401, 401, 500]) await send(status(code));
    expect(await used()).toBe(2);
    const { headers } = await send(status(200));
    expect([await used(), logged()]).toEqual([left, events]);
    expect(headers.get("ratelimit")).toContain(`r=${1000 - left};`);
  });

  test("an object that can't clear still refunds the good login", async () => {
    const older = (store) => ({
      run: (address, command) =>
        command.op === "clear"
          ? Promise.reject(new InputError('op: "clear" is unknown'))
          : store.run(address, command),
    });
    const { send, used } = limited({ ...LOGIN, clear: { status: [200] } }, older);
    await send(status(401));
    expect((await send(status(200))).status).toBe(200);
    expect([await used(), logged()]).toEqual([1, ["clear-failed"]]);
  });
});

test.each([
  [{ ...BUDGET, usage: "tokens" }, 'usage: takes "llm", "header:NAME", "json:PATH" or a function'],
  [{ ...BUDGET, usage: "json:a..b" }, "usage: takes"],
  [{ ...BUDGET, usage: "header:a b" }, "usage: takes"],
  [{ concurrent: 0 }, "concurrent: takes an integer from 1 to 10000"],
  [{ concurrent: 1, limit: 5 }, "window: is required"],
  [{ concurrent: 1, usage: "llm" }, "usage: acts on limits"],
  [{ concurrent: 1, wait: "1s" }, "wait: acts on limits"],
  [{ concurrent: 1, cost: 2 }, "cost: acts on limits"],
  [{ concurrent: 1, name: "pooled" }, "take it out of pools"],
])("the rule %j is refused", (rule, message) => {
  expect(() => parseConfig({ rules: [rule], pools: { pooled: 2 } })).toThrow(message);
});

test("a replay clears, and says what it can't know of usage and concurrent", async () => {
  const rules = [
    { name: "login", limit: 2, window: "1m", clear: ({ ok }) => ok, shadow: true },
    { name: "budget", limit: 500, window: "1m", cost: 100, usage: "llm", concurrent: 1 },
    { name: "cap", concurrent: 1 },
  ];
  const log = [401, 200, 401, 401, 401, 401].map((status) => line(0, { status }));
  const report = await replay({ rules }, log);
  expect(report.rules).toMatchObject([
    { refused: 1, assumes: [] },
    { refused: 1, assumes: ["usage equals cost", "concurrent refuses nothing"] },
    { replayed: false, needs: "when each response ended" },
  ]);
  expect(render(report)).toContain("assumes that usage equals cost");
});
