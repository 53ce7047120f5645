import { brotliCompressSync, gzipSync } from "node:zlib";
import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { ADMIN_TOKEN, deploy } from "../support/deploy.ts";
import { answerAsProvider, SHAPES, startBody, TEXT } from "../support/llm.ts";
import { startOrigin } from "../support/origin.ts";

const BUDGET = { limit: 1000, window: "1h", cost: 100, usage: "llm" };
const LOGIN = { limit: 20, window: "1h", count: { status: [401] }, clear: { status: ["2xx"] } };
const RULES = {
  tokens: BUDGET,
  pooled: { ...BUDGET, pools: 2, concurrent: 1 },
  eventual: { ...BUDGET, limit: 10_000, consistency: "eventual", concurrent: 1 },
  leased: { ...BUDGET, consistency: "leased" },
  cap: { concurrent: 2 },
  both: { concurrent: 1, limit: 5, window: "1h" },
  login: LOGIN,
  "login-pooled": { ...LOGIN, pools: 2 },
  "login-eventual": { ...LOGIN, consistency: "eventual" },
  "login-leased": { ...LOGIN, consistency: "leased" },
};
/** The source of a rule that has limits only for a request with the header `metered`. */
const SOMETIMES = `{
  key: ["header:user"],
  concurrent: 1,
  block: "1h",
  limits: ({ headers }) => (headers.has("metered") ? [{ limit: 1, window: "1m" }] : undefined),
}`;
const LAYERS = [{ type: "timeout", after: "1m", idle: "1m" }, { type: "bulkhead" }];

let app;
let origin;
let users = 0;

beforeAll(async () => {
  origin = await startOrigin();
  const rules = Object.entries(RULES).map(([name, rule]) => ({
    name,
    key: ["header:user"],
    match: { headers: { rule: name } },
    ...rule,
  }));
  const origins = [
    { match: { paths: ["/layered"] }, target: origin.url, layers: LAYERS },
    { target: origin.url },
  ];
  const config = `{ origins: ${JSON.stringify(origins)}, rules: [
    ...${JSON.stringify(rules)},
    { ...${SOMETIMES}, name: "own", match: { headers: { rule: "own" } } },
    { ...${SOMETIMES}, name: "in-pool", match: { headers: { rule: "in-pool" } }, pools: 2 },
  ] }`;
  app = await deploy({ config, isolates: 2 });
});
afterAll(() => Promise.all([app.dispose(), origin.close()]));
beforeEach(() => {
  origin.handle = answerAsProvider;
});

/** A new key under one rule. */
function client(rule) {
  const user = `u${++users}`;
  const headers = { rule, user };
  const admin = (method, part = "bucket", body = undefined) =>
    app.api(`${method} /v1/admin/${part}?namespace=${rule}&key=${user}`, body);
  const view = async () => (await admin("GET")).body;
  const init = (more) => ({ ...more, headers: { ...headers, ...more?.headers } });
  return {
    user,
    headers,
    admin,
    view,
    request: (path = "/", more = {}) => app.request(path, init(more)),
    status: (path = "/", more = {}) => app.status(path, init(more)),
    async explained() {
      const { body } = await app.api("POST /v1/admin/explain", { url: origin.url, headers });
      return body.rules.map(({ decision }) => [decision.reason, decision.limits[0].name]);
    },
    used: async () => (await view()).limits?.[0]?.used ?? 0,
    active: async () => (await view()).bulkhead?.active ?? 0,
  };
}

/** Makes the origin send the first event, and gives the list of functions that send the rest. */
function holdStreams(events, encoding, type = "text/event-stream") {
  const held = [];
  origin.handle = (_request, response) => {
    response.setHeader("etag", '"a"');
    const body = startBody(response, type, encoding);
    body.write(events[0]);
    held.push((rest = events.slice(1)) => body.end(rest.join("")));
  };
  return held;
}

async function readUntil(reader, length) {
  const chunks = [];
  while (Buffer.concat(chunks).length < length) {
    const { done, value } = await reader.read();
    if (done) break;
    chunks.push(value);
  }
  return Buffer.concat(chunks).toString();
}

describe("the real SDKs", () => {
  const messages = [{ role: "user", content: "hi" }];
  const options = ({ headers }) => ({ apiKey: "test", defaultHeaders: headers, maxRetries: 0 });
  const openai = (each) => new OpenAI({ ...options(each), baseURL: `${app.urls[0]}/v1` });
  const anthropic = (each) => new Anthropic({ ...options(each), baseURL: app.urls[0] });
  const ask = { model: "m", messages, max_tokens: 50 };
  const CALLS = {
    chat: async (each) =>
      (await openai(each).chat.completions.create(ask)).choices[0].message.content,
    "chat stream": (each) =>
      openai(each)
        .chat.completions.stream({ ...ask, stream_options: { include_usage: true } })
        .finalContent(),
    responses: async (each) => (await openai(each).responses.create({ model: "m" })).output_text,
    "responses stream": async (each) => {
      const stream = await openai(each).responses.create({ model: "m", stream: true });
      return (await Array.fromAsync(stream)).map(({ delta = "" }) => delta).join("");
    },
    messages: async (each) => (await anthropic(each).messages.create(ask)).content[0].text,
    "messages stream": (each) => anthropic(each).messages.stream(ask).finalText(),
  };

  test.each(Object.keys(CALLS))("%s is charged its tokens, then refused", async (name) => {
    const ann = client("tokens");
    expect(await CALLS[name](ann)).toBe(TEXT);
    await expect.poll(ann.used).toBe(42);

    const limits = [{ limit: 1000, window: "1h" }];
    await app.api("POST /v1/charge", { namespace: "tokens", key: ann.user, limits, cost: 900 });
    const error = await CALLS[name](ann).catch((thrown) => thrown);
    expect(error).toBeInstanceOf((name.startsWith("messages") ? Anthropic : OpenAI).RateLimitError);
    expect(Number(error.headers.get("retry-after"))).toBeGreaterThan(0);
    expect(await ann.used()).toBe(942);
  });
});

describe("usage", () => {
  const { events, json } = SHAPES.anthropic(30, 12);
  const first = Buffer.byteLength(events[0]);
  const ways = ["/", "/layered"].flatMap((path) =>
    [undefined, "gzip", "br", "deflate"].map((encoding) => [path, encoding]),
  );

  test.each(ways)("at %s, a stream in %s arrives event by event, whole", async (path, encoding) => {
    const ann = client("tokens");
    const held = holdStreams(events, encoding);
    const reader = (await ann.request(path)).body.getReader();
    expect(await readUntil(reader, first)).toBe(events[0]);
    expect(await ann.used()).toBe(100);
    held[0]();
    expect(await readUntil(reader, Infinity)).toBe(events.slice(1).join(""));
    await expect.poll(ann.used).toBe(42);
  });

  test.each(["gzip", "br"])("a JSON list in %s arrives item by item", async (encoding) => {
    const ann = client("tokens");
    const [start, end] = SHAPES.gemini(30, 12).list.map((item) => JSON.stringify(item));
    const held = holdStreams([`[${start}`, `,${end}]`], encoding, "application/json");
    const reader = (await ann.request()).body.getReader();
    expect(await readUntil(reader, Buffer.byteLength(start) + 1)).toBe(`[${start}`);
    held[0]();
    expect(await readUntil(reader, Infinity)).toBe(`,${end}]`);
    await expect.poll(ann.used).toBe(42);
  });

  test.each([
    ["/", "gzip", gzipSync],
    ["/layered", "br", brotliCompressSync],
    ["/", "identity", Buffer.from],
  ])("at %s, JSON in %s with a length is read", async (path, encoding, compress) => {
    const ann = client("tokens");
    const body = compress(JSON.stringify(json));
    origin.handle = (_request, response) =>
      response
        .writeHead(200, {
          "content-encoding": encoding,
          "content-length": body.length,
          etag: '"a"',
        })
        .end(body);
    const headers = { "accept-encoding": `zstd, ${encoding}, *` };
    expect(await (await ann.request(path, { headers })).json()).toEqual(json);
    expect(origin.seen.at(-1).headers["accept-encoding"]).toBe(encoding);
    await expect.poll(ann.used).toBe(42);
  });

  test.each(["pooled", "eventual", "leased"])("a %s key is refunded and charged", async (rule) => {
    const ann = client(rule);
    for (const [output, total] of [
      [12, 42],
      [270, 342],
    ]) {
      origin.handle = (_request, response) =>
        response.end(JSON.stringify(SHAPES.chat(30, output).json));
      expect(await ann.status()).toBe(200);
      await expect.poll(ann.used).toBe(total);
      await expect.poll(ann.active).toBe(0);
    }
  });

  test("a client that leaves keeps its reservation, and returns its permit", async () => {
    const ann = client("pooled");
    let body;
    origin.handle = (_request, response) => {
      body = startBody(response, "text/event-stream");
      body.write(events[0]);
    };
    const leave = new AbortController();
    await (await ann.request("/", { signal: leave.signal })).body.getReader().read();
    expect(await ann.active()).toBe(1);
    leave.abort();
    // Local workerd notices that a client has left only when it next writes to it.
    const afterPing = () => {
      body.write(": ping\n\n");
      return ann.active();
    };
    await expect.poll(afterPing).toBe(0);
    expect(await ann.used()).toBe(100);
  });

  test("fifty streams overshoot only by what their usage exceeded their reservations", async () => {
    const ann = client("tokens");
    const limits = [{ limit: 1000, window: "1h" }];
    await app.api("POST /v1/charge", { namespace: "tokens", key: ann.user, limits, cost: 650 });
    const held = holdStreams(SHAPES.chat(30, 100).events);
    const responses = await Promise.all(
      Array.from({ length: 50 }, (_, index) => ann.request("/", { isolate: index % 2 })),
    );
    expect(responses.filter(({ status }) => status === 429)).toHaveLength(47);
    expect(held).toHaveLength(3);
    for (const finish of held) finish();
    await Promise.all(responses.map((response) => response.text()));
    await expect.poll(ann.used).toBe(650 + 3 * 130);
    expect(await ann.status()).toBe(429);
  });
});

describe("concurrent", () => {
  const EVENTS = ["data: 1\n\n", "data: 2\n\n"];

  test("caps one key across isolates until a body ends, and no other key", async () => {
    const [ann, bob] = [client("cap"), client("cap")];
    const held = holdStreams(EVENTS);
    const open = [await ann.request(), await ann.request("/", { isolate: 1 })];
    expect(open[0].headers.get("ratelimit-policy")).toBe(
      '"cap/concurrent";q=2;qu="concurrent-requests"',
    );
    const cost = await app.meter(`default/cap/${ann.user}`);
    const refused = await ann.request();
    expect([refused.status, refused.headers.get("retry-after")]).toEqual([429, "1"]);
    expect((await refused.json())["violated-policies"]).toEqual(["cap/concurrent"]);
    expect(await cost()).toMatchObject({ rows: 0 });
    expect(await ann.explained()).toEqual([["limited", "concurrent"]]);
    expect(await bob.explained()).toEqual([["ok", "concurrent"]]);
    open.push(await bob.request());
    expect(open.map(({ status }) => status)).toEqual([200, 200, 200]);
    for (const finish of held) finish();
    for (const response of open) expect(await response.text()).toBe(EVENTS.join(""));
    await expect.poll(ann.active).toBe(0);
  });

  test("a refusal charges no limit, and a compressed stream passes as it is", async () => {
    const ann = client("both");
    const held = holdStreams(EVENTS, "gzip");
    const response = await ann.request();
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-encoding": "gzip",
      etag: '"a"',
    });
    const reader = response.body.getReader();
    expect(await readUntil(reader, EVENTS[0].length)).toBe(EVENTS[0]);
    expect([await ann.status(), await ann.status(), await ann.used()]).toEqual([429, 429, 1]);
    expect(await ann.explained()).toEqual([["limited", "concurrent"]]);
    held[0]();
    expect(await readUntil(reader, Infinity)).toBe(EVENTS[1]);
    await expect.poll(ann.active).toBe(0);
    expect(await ann.explained()).toEqual([["ok", "1h"]]);
  });

  test.each([
    ["no body", (response) => response.writeHead(204).end()],
    ["a short body", (response) => response.end("ok")],
    ["a dropped connection", (response) => response.destroy()],
  ])("after %s, the next request in turn finds the permit free", async (_, answer) => {
    const ann = client("both");
    origin.handle = (_request, response) => answer(response);
    for (let turn = 0; turn < 4; turn++) expect(await ann.status()).not.toBe(429);
  });

  test("a body that breaks off frees the permit", async () => {
    const ann = client("cap");
    let body;
    origin.handle = (_request, response) => {
      body = response;
      body.write("a");
    };
    const begun = await ann.request();
    expect(await ann.active()).toBe(1);
    body.destroy();
    await begun.text().catch(() => {});
    await expect.poll(ann.active).toBe(0);
  });

  test("an admin's block refuses a key that has only a cap", async () => {
    const ann = client("cap");
    await ann.admin("PUT", "block", { duration: "1h" });
    const refused = await ann.request();
    expect(refused.status).toBe(429);
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(3000);
  });

  describe.each(["own", "in-pool"])("where the limits function of %s gives nothing", (rule) => {
    beforeEach(() => {
      origin.handle = (_request, response) => response.end("ok");
    });

    async function expectBlocked(each) {
      const refused = await each.request("/", { isolate: 1 });
      expect(refused.status).toBe(429);
      expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(3000);
      expect(Number(refused.headers.get("retry-after"))).toBeLessThanOrEqual(3600);
      expect((await refused.json())["violated-policies"]).toEqual([`${rule}/concurrent`]);
      expect(await each.explained()).toEqual([["blocked", "concurrent"]]);
      expect(await each.active()).toBe(0);
    }

    test("a block refuses the key until it is lifted", async () => {
      const [ann, bob] = [client(rule), client(rule)];
      await ann.admin("PUT", "block", { duration: "1h" });
      await expectBlocked(ann);
      expect(await bob.status()).toBe(200);
      await ann.admin("DELETE", "block");
      expect(await ann.explained()).toEqual([["ok", "concurrent"]]);
      expect(await ann.status()).toBe(200);
    });

    test("a ban refuses the key", async () => {
      const ann = client(rule);
      for (const status of [200, 429]) {
        expect(await ann.status("/", { headers: { metered: "1" } })).toBe(status);
        await expect.poll(ann.active).toBe(0);
      }
      await expectBlocked(ann);
    });

    test("an override neither refuses the key nor lengthens its block", async () => {
      const ann = client(rule);
      await ann.admin("PUT", "override", { limits: [{ limit: 0, window: "1d" }] });
      expect(await ann.status()).toBe(200);
      await expect.poll(ann.active).toBe(0);
      await ann.admin("PUT", "block", { duration: "1h" });
      await expectBlocked(ann);
    });

    test("the cap holds", async () => {
      const ann = client(rule);
      const held = holdStreams(EVENTS);
      const open = await ann.request();
      expect([open.status, await ann.status()]).toEqual([200, 429]);
      expect(await ann.explained()).toEqual([["limited", "concurrent"]]);
      held[0]();
      await open.text();
    });
  });

  test("the permits of a killed Worker expire", async () => {
    const ann = client("cap");
    holdStreams(EVENTS);
    const open = [await ann.request(), await ann.request()];
    const lost = Promise.allSettled(open.map((response) => response.text()));
    await app.restart();
    await lost;
    origin.handle = (_request, response) => response.end();
    await app.clock.stop();
    const { expiresAt, bulkhead } = await ann.view();
    expect([bulkhead.active, await ann.status()]).toEqual([2, 429]);
    expect(expiresAt).toBeLessThanOrEqual(Date.now() + 30_000);
    await app.clock.advance(30_000);
    expect(await ann.status()).toBe(200);
    await app.restart();
  });
});

describe("clear", () => {
  beforeEach(() => {
    origin.handle = ({ url }, response) => response.writeHead(url === "/right" ? 200 : 401).end();
  });

  test.each(["login", "login-pooled", "login-eventual", "login-leased"])(
    "a good login wipes the failures under %s, and counting starts again",
    async (rule) => {
      const ann = client(rule);
      for (let turn = 0; turn < 6; turn++) await ann.status();
      await expect.poll(ann.used).toBe(6);
      expect(await ann.status("/right")).toBe(200);
      await expect.poll(ann.used).toBe(0);
      await ann.status();
      await expect.poll(ann.used).toBe(1);
    },
  );

  test("an override, and a block that comes during the login, stay", async () => {
    const ann = client("login");
    await ann.admin("PUT", "override", { limits: [{ limit: 3, window: "1d" }] });
    await ann.status();
    origin.handle = (_request, response) =>
      ann.admin("PUT", "block", { duration: "1h" }).then(() => response.end());
    expect(await ann.status()).toBe(200);
    await expect.poll(ann.used).toBe(0);
    expect(await ann.view()).toMatchObject({
      override: { limits: [{ limit: 3 }] },
      blockedUntil: expect.any(Number),
    });
    expect(await ann.status()).toBe(429);
  });
});

test("a proxy's check has no response, so it keeps the cost, takes no permit and clears nothing", async () => {
  const forwarded = {
    "edgeweir-token": ADMIN_TOKEN,
    "x-forwarded-for": "192.0.2.7",
    "x-forwarded-method": "GET",
    "x-forwarded-host": "example.com",
    "x-forwarded-uri": "/",
  };
  for (const [rule, used] of Object.entries({ tokens: 100, cap: 0, login: 1 })) {
    const ann = client(rule);
    expect(await ann.status("/_edgeweir/v1/check", { headers: forwarded })).toBe(204);
    expect([await ann.used(), await ann.active()]).toEqual([used, 0]);
  }
});
