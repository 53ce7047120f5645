import { describe, expect, it } from "vitest";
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

const get = (headers, path = "/", method = "GET") =>
  new Request(`https://api.test${path}`, { method, headers });

/** An origin that numbers its answers. */
function numbering(headers, ms = 10) {
  let count = 0;
  return () => after(ms, new Response(`answer ${++count}`, { headers }));
}

const textOf = async (work) => (await work).text();

const LAYERS = {
  coalesce: (call, a, b) => finished(Promise.all([textOf(call(a)), textOf(call(b))])),
  cache: async (call, a, b) => [await finished(textOf(call(a))), await finished(textOf(call(b)))],
};

describe.each(Object.entries(LAYERS))("%s", (type, both) => {
  const layer = (options) => [{ type, ...(type === "cache" && { ttl: "1m" }), ...options }];

  it.each([
    [
      "two clients",
      { "cf-connecting-ip": "192.0.2.1", "user-agent": "a" },
      { "user-agent": "b" },
      {},
    ],
    ["a Vary that matches", { "user-agent": "a" }, { "user-agent": "a" }, { vary: "User-Agent" }],
    ["ordinary connections", { connection: "Keep-Alive, TE" }, { connection: "close" }, {}],
    ["an ignored header", { "x-span": "1" }, { "x-span": "2" }, {}],
  ])("shares between %s", async (_, a, b, headers) => {
    const { call } = around(numbering(headers), layer({ ignoreHeaders: ["X-Span"] }));
    expect(await both(call, get(a), get(b))).toEqual(["answer 1", "answer 1"]);
  });

  it.each([
    ["https://api.test/other", "answer 1"],
    ["https://other.test/", "answer 2"],
  ])("under one custom key, %s gets %s", async (url, answer) => {
    const { call } = around(numbering(), layer({ key: () => "same" }));
    expect(await both(call, get(), new Request(url))).toEqual(["answer 1", answer]);
  });

  it.each([
    ["Authorization", get({ authorization: "a" }), get({ authorization: "b" }), {}],
    ["Authorization and none", get({ authorization: "a" }), get(), {}],
    ["Cookie", get({ cookie: "s=a" }), get({ cookie: "s=b" }), {}],
    ["an origin's own credential", get({ "x-api-key": "a" }), get({ "x-api-key": "b" }), {}],
    ["Range", get({ range: "bytes=0-1" }), get(), {}],
    ["bodies", get({ "content-length": "3" }), get({ "content-length": "3" }), {}],
    [
      "chunked bodies",
      get({ "transfer-encoding": "chunked" }),
      get({ "transfer-encoding": "chunked" }),
      {},
    ],
    [
      "a header that Connection drops",
      get({ "x-tenant": "a", connection: "close, X-Tenant" }),
      get({ "x-tenant": "a" }),
      {},
    ],
    ["queries", get({}, "/?a"), get({}, "/?b"), {}],
    ["POSTs", get({}, "/", "POST"), get({}, "/", "POST"), {}],
    ["Set-Cookie", get(), get(), { "set-cookie": "s=1" }],
    ["private", get(), get(), { "cache-control": "max-age=60, Private" }],
    ["private fields", get(), get(), { "cache-control": 'private="x-a, x-b"' }],
    ["no-store", get(), get(), { "cache-control": "no-store" }],
    [
      "Vary",
      get({ "user-agent": "a" }),
      get({ "user-agent": "b" }),
      { vary: "Accept, User-Agent" },
    ],
    ["Vary: *", get(), get(), { vary: "*" }],
    ["Vary on the address", get(), get(), { vary: "X-Forwarded-For" }],
    ["a body encoded by hand", get(), get(), { "content-encoding": "br" }],
    ["an event stream", get(), get(), { "content-type": "text/event-stream" }],
  ])("keeps callers apart for %s", async (_, a, b, headers) => {
    expect(await both(around(numbering(headers), layer()).call, a, b)).toEqual([
      "answer 1",
      "answer 2",
    ]);
  });

  it("minds credentials under a key function too", async () => {
    const { call } = around(numbering(), layer({ key: () => "same" }));
    expect(await both(call, get({ cookie: "a" }), get({ cookie: "b" }))).toEqual([
      "answer 1",
      "answer 2",
    ]);
  });

  it("passes a body over maxBytes through whole", async () => {
    const { call } = around(numbering(), layer({ maxBytes: 7 }));
    expect(await both(call, get(), get())).toEqual(["answer 1", "answer 2"]);
  });

  it("matches plain inputs by value, and others never", async () => {
    const { call } = around(numbering(), layer());
    expect(await both(call, { id: [1] }, { id: [1] })).toEqual(["answer 1", "answer 1"]);
    expect(await both(call, new Set([1]), new Set([2]))).toEqual(["answer 2", "answer 3"]);
  });
});

describe("coalesce", () => {
  const coalesce = [{ type: "coalesce", maxWait: "2s" }];

  it("shares a failure, and nothing once the call is over", async () => {
    const { run, call } = around(() => after(10).then(fail), coalesce);
    expect(await finished(Promise.all([call(), call()].map(ending)))).toEqual(["Error", "Error"]);
    await finished(call());
    expect(run).toHaveBeenCalledTimes(2);
  });

  it("has one follower take over from a leader that leaves", async () => {
    const { run, call } = around(() => after(100, "ok"), coalesce);
    const leaving = new AbortController();
    const calls = [call(1, { signal: leaving.signal }), call(1), call(1)].map(ending);
    await pass(50);
    leaving.abort();
    expect(await finished(Promise.all(calls))).toEqual(["AbortError", "ok", "ok"]);
    expect(run).toHaveBeenCalledTimes(2);
  });

  it("lets a follower go on alone after maxWait", async () => {
    const { run, call } = around(() => "own", coalesce);
    run.mockImplementationOnce(() => new Promise(() => {}));
    call();
    expect(await finished(call())).toBe("own");
  });

  it("gives the leader an endless body at once, and the follower its own", async () => {
    const streams = [streaming(), streaming()];
    const { run, call } = around(
      () => after(10, streams[run.mock.calls.length - 1].response),
      coalesce,
    );
    const [leader, follower] = [call(get()), call(get())];
    await pass(10);
    streams[0].write("first");
    expect((await (await leader).body.getReader().read()).value).toHaveLength(5);
    expect(await finished(follower)).toBe(streams[1].response);
  });
});

describe("cache", () => {
  const cache = [{ type: "cache", ttl: "10s", staleOnError: "20s" }];

  it("is fresh for its ttl, then stands in for failures, then is gone", async () => {
    const { run, call, events } = around(() => status(200), cache);
    await call(get());
    run.mockImplementation(() => status(500));
    const seen = [];
    for (const ms of [9999, 1, 19_999, 1]) {
      await pass(ms);
      const response = await call(get());
      seen.push(`${await response.text()} ${response.headers.get("age")}`);
    }
    expect(seen).toEqual(["status 200 9", "status 200 10", "status 200 29", "status 500 null"]);
    expect(events.map(({ result }) => result)).toEqual(["miss", "hit", "stale", "stale", "miss"]);
  });

  it.each([
    [200, { "cache-control": "max-age=60, s-maxage=1" }],
    [200, { "cache-control": "max-age=60", age: "59" }],
    [200, { "cache-control": "no-cache" }],
    [206, {}],
    [401, {}],
  ])("asks again a second after a %i with %j", async (code, headers) => {
    const { run, call } = around(() => status(code, headers), cache);
    await call(get());
    await pass(1000);
    await call(get());
    expect(run).toHaveBeenCalledTimes(2);
  });

  it("forgets the least used when memory is full", async () => {
    const { run, call } = around(() => "x".repeat(1_000_000), cache);
    for (let key = 0; key < 20; key++) await call(key);
    await call(19);
    expect(run).toHaveBeenCalledTimes(20);
    await call(0);
    expect(run).toHaveBeenCalledTimes(21);
  });
});

const DATE = "Wed, 01 Jan 2020 00:00:00 GMT";
const LATER = "Wed, 01 Jan 2020 00:00:10 GMT";

it.each([
  [{ expires: "0" }, [1, 2, 3]],
  [{ expires: "3600" }, [1, 2, 3]],
  [{ expires: LATER }, [1, 2, 3]],
  [{ expires: LATER, date: DATE }, [1, 1, 2]],
  [{ expires: "0", "cache-control": "max-age=60" }, [1, 1, 1]],
])("a cache of %j gives the answers %j, 6 s apart", async (headers, answers) => {
  const { call } = around(numbering(headers), [{ type: "cache", ttl: "1m" }]);
  for (const answer of answers) {
    expect(await finished(textOf(call(get())))).toBe(`answer ${answer}`);
    await pass(6000);
  }
});
