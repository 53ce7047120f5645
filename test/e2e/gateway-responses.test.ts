import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { deployConfigs, inTurn, items, newIp, rawRequest } from "../support/configs.ts";

const OWN = `{ RateLimit: '"own";r=9;t=1', "X-RateLimit-Limit": "999" }`;
const config = (fields) => `{
  timeout: "20s", stats: false,
  origins: [{ target: (request) => new Response("origin", { headers: request.url.endsWith("/own") ? ${OWN} : {} }) }],
  rules: [
    { name: "one", limit: 2, window: "1h" },
    { name: "many", match: { paths: ["/many"] },
      limits: [{ limit: 9, window: "90m" }, { limit: 1, window: "1d", name: "daily" }] },
    { name: "hosted", match: { hosts: ["*.example.com"] }, limit: 9, window: "1h" },
  ],
  ...{ ${fields} } }`;

let edge;
beforeAll(async () => {
  edge = await deployConfigs({
    ietf: config(""),
    legacy: config('headers: "legacy"'),
    both: config('headers: "both"'),
    none: config('headers: "none"'),
    minimal: config('errors: "minimal"'),
    debug: config('errors: "debug"'),
    custom:
      config(`errors: (refusal, request) => new Response(request.method + " " + refusal.rules[0].name,
      { status: 418, headers: { "access-control-allow-origin": "https://only.example" } })`),
    throwing: config('errors: () => { throw new Error("no"); }'),
    empty: config("errors: () => undefined"),
    local: config('timeout: "300ms"'),
    allow: config('timeout: "300ms", onFailure: "allow"'),
    deny: config('timeout: "300ms", onFailure: "deny"'),
    moved: config('basePath: "/ops/limits"'),
    root: config('basePath: ""'),
    confined: config('apiHosts: ["admin.example.com"]'),
    bare: {},
  });
});
afterAll(() => edge.dispose());
afterEach(() => edge.setFaults({}));

/** One client's first three responses under a config. */
function three(name, path = "/", headers = {}) {
  const init = { ip: newIp(), headers: { "x-config": name, ...headers } };
  return inTurn(3, () => edge.request(path, init));
}

const limitFields = ({ headers }) => [...headers.keys()].filter((name) => /ratelimit/.test(name));

describe("headers", () => {
  const IETF = ["ratelimit", "ratelimit-policy"];
  const LEGACY = ["x-ratelimit-limit", "x-ratelimit-remaining", "x-ratelimit-reset"];

  it.each([
    ["ietf", IETF],
    ["legacy", LEGACY],
    ["both", [...IETF, ...LEGACY]],
    ["none", []],
  ])("%s sends its fields, and Retry-After with a refusal", async (style, fields) => {
    const [first, , refused] = await three(style);
    expect([limitFields(first), limitFields(refused)]).toEqual([fields, fields]);
    expect(first.headers.has("retry-after")).toBe(false);
    expect(Number(refused.headers.get("retry-after"))).toBeGreaterThan(3500);
  });

  it("names an item after its rule, or rule/limit", async () => {
    const [first, refused] = await three("ietf", "/many");
    expect(items(first, "ratelimit-policy")).toEqual({
      one: { q: 2, w: 3600 },
      "many/90m": { q: 9, w: 5400 },
      "many/daily": { q: 1, w: 86_400 },
    });
    expect(items(first)).toEqual({
      one: { r: 1, t: 3600 },
      "many/90m": { r: 8, t: 5400 },
      "many/daily": { r: 0, t: 86_400 },
    });
    expect((await refused.json())["violated-policies"]).toEqual(["many/daily"]);
    expect(Number(refused.headers.get("retry-after"))).toBe(items(refused)["many/daily"].t);
  });

  it("gives the tightest limit in the legacy fields, with the reset in epoch seconds", async () => {
    const [{ headers }] = await three("legacy", "/many");
    expect([headers.get("x-ratelimit-limit"), headers.get("x-ratelimit-remaining")]).toEqual([
      "1",
      "0",
    ]);
    expect(headers.get("x-ratelimit-reset") - Date.now() / 1000).toBeCloseTo(86_400, -2);
  });

  it("appends to the origin's IETF fields, and replaces its legacy ones", async () => {
    const [first] = await three("both", "/own");
    expect(Object.keys(items(first))).toEqual(["own", "one"]);
    expect(first.headers.get("x-ratelimit-limit")).toBe("2");
  });
});

describe("errors", () => {
  const MINIMAL = {
    type: "https://iana.org/assignments/http-problem-types#quota-exceeded",
    title: "Too Many Requests",
    status: 429,
  };
  const NORMAL = {
    ...MINIMAL,
    detail: expect.stringMatching(/^Over the limit of one\. Try again in \d+ s\.$/),
    "violated-policies": ["one"],
  };
  const rule = { name: "one", key: expect.stringMatching(/^198\./), decision: expect.any(Object) };

  it.each([
    ["ietf", NORMAL],
    ["minimal", MINIMAL],
    ["debug", { ...NORMAL, rules: [rule] }],
    ["throwing", NORMAL],
    ["empty", NORMAL],
  ])("%s gives its problem", async (style, body) => {
    const [, , refused] = await three(style);
    expect(refused.headers.get("content-type")).toBe("application/problem+json");
    expect(refused.headers.get("cache-control")).toBe("no-store");
    expect(await refused.json()).toEqual(body);
  });

  it("adds the limit's headers to a function's response, and keeps its own CORS policy", async () => {
    const [, , refused] = await three("custom", "/", { origin: "https://other.example" });
    expect([refused.status, await refused.text()]).toEqual([418, "GET one"]);
    expect(refused.headers.has("retry-after")).toBe(true);
    expect(items(refused).one.r).toBe(0);
    expect(refused.headers.get("access-control-allow-origin")).toBe("https://only.example");
    expect(refused.headers.has("access-control-allow-credentials")).toBe(false);
  });
});

describe.each(["fail", "hang", "overloaded"])("when objects %s", (mode) => {
  it.each([
    ["local", [200, 200, 429]],
    ["allow", [200, 200, 200]],
    ["deny", [503, 503, 503]],
  ])("onFailure %s answers %j, visibly", async (name, statuses) => {
    await edge.setFaults({ EdgeweirBucket: { mode } });
    const responses = await three(name);
    expect(responses.map(({ status }) => status)).toEqual(statuses);
    for (const { headers, status } of responses) {
      expect(headers.get("edgeweir-degraded")).toBe("true");
      if (status === 503) expect(headers.get("retry-after")).toBe("1");
    }
  });

  it("the API answers 503, whatever onFailure is", async () => {
    await edge.setFaults({ EdgeweirBucket: { mode } });
    const response = await edge.request("/_edgeweir/v1/limit", {
      method: "POST",
      headers: { "x-config": "allow", authorization: "Bearer test-admin-token" },
      body: JSON.stringify({ key: newIp(), limit: 1, window: "1m" }),
    });
    expect([response.status, response.headers.get("retry-after")]).toEqual([503, "1"]);
  });
});

describe("basePath and apiHosts", () => {
  const HEALTH = '{"status":"ok"}';

  it.each([
    ["ietf", "/_edgeweir/health", "a.test", HEALTH],
    ["ietf", "/_edgeweirs/health", "a.test", "origin"],
    ["ietf", "/health", "a.test", "origin"],
    ["ietf", "/_edgeweir/nothing", "a.test", "No such route"],
    ["moved", "/ops/limits/health", "a.test", HEALTH],
    ["moved", "/_edgeweir/health", "a.test", "origin"],
    ["root", "/health", "a.test", HEALTH],
    ["root", "/v1/nothing", "a.test", "No such route"],
    ["root", "/shop", "a.test", "origin"],
    ["confined", "/_edgeweir/health", "Admin.example.com:8443", HEALTH],
    ["confined", "/_edgeweir/health", "admin.example.com.", HEALTH],
    ["confined", "/_edgeweir/health", "not a host", "do not make a URL"],
    ["confined", "/_edgeweir/health", "www.example.com", "origin"],
    ["bare", "/", "a.test", "No origin serves"],
  ])("%s: %s on %s gives %s", async (name, path, host, text) => {
    const headers = { host, "x-config": name, "cf-connecting-ip": newIp() };
    expect(String((await rawRequest(edge.urls[0], path, { headers })).body)).toContain(text);
  });

  it.each([
    ["API.example.com.:8443", true],
    ["example.com", false],
    ["notexample.com", false],
  ])("a rule on *.example.com and the host %s: %s", async (host, applies) => {
    const { headers } = await rawRequest(edge.urls[0], "/", {
      headers: { host, "cf-connecting-ip": newIp() },
    });
    expect(headers.ratelimit.includes('"hosted"')).toBe(applies);
  });
});
