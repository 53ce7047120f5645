import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startOrigin } from "../support/origin.ts";
import { bundle, startWorkerd } from "../support/workerd.ts";

const source = (hono) => `
  import { Hono } from "${hono}";
  import { HTTPException } from "${hono}/http-exception";
  import { rateLimit } from "./src/entries/hono.ts";
  export { EdgeweirBucket } from "./src/index.ts";

  const limit = (name, more) =>
    rateLimit({ name, binding: "LIMITS", limit: 2, window: "1h", timeout: "30s", ...more });
  const readFirst = (how) => async (c, next) => { await c.req[how](); await next(); };
  const echo = async (c) => c.json(await c.req.json());
  const byUser = { key: ["json:user"], missing: "reject" };

  export default new Hono()
    .get("/decision", limit("decision"), (c) => c.json(c.get("rateLimit")))
    .get("/skipped", limit("skipped", { skip: () => true }), (c) => c.json({ had: !!c.get("rateLimit") }))
    .get("/unbound", limit("unbound", { binding: undefined, onFailure: "allow" }), (c) => c.text("ran"))
    .get("/stacked", limit("outer", { limit: 9 }), limit("inner", { limit: 1 }), (c) => c.text("ok"))
    .get("/fetched", limit("fetched"), (c) => fetch(c.env.ORIGIN))
    .get("/redirect", limit("redirect"), () => Response.redirect("https://example.com/", 301))
    .get("/throws", limit("throws"), () => { throw new Error("broken"); })
    .get("/silent", limit("silent"), () => {})
    .get("/teapot", limit("teapot", { count: { status: [401] } }), () => { throw new HTTPException(418); })
    .get("/preset", (c, next) => { c.header("x-early", "1"); c.header("cache-control", "max-age=60"); return next(); }, limit("preset", { limit: 1 }), (c) => c.text("ok"))
    .get("/users/:id", limit("param", { key: ["param:id"], limit: 1 }), (c) => c.text("ok"))
    .get("/denied", limit("denied", { deny: ["192.0.2.0/24"] }), (c) => c.text("ran"))
    .post("/after", limit("after", byUser), echo)
    .post("/before-json", readFirst("json"), limit("before-json", byUser), echo)
    .post("/before-text", readFirst("text"), limit("before-text", byUser), echo)
    .post("/before-form", readFirst("formData"), limit("before-form", { key: ["form:user"], missing: "reject" }),
      async (c) => c.text((await c.req.formData()).get("user")))
    .onError((error, c) => error.getResponse?.() ?? c.text(error.message, 500));`;

const HONOS = ["hono4", "hono"];
let runtime;
let origin;

beforeAll(async () => {
  origin = await startOrigin((_request, response) => {
    response.writeHead(201, { "set-cookie": ["a=1", "b=2, 3"] }).end("from the origin");
  });
  const workers = HONOS.map(async (name) => ({
    name,
    script: await bundle(source(name)),
    durableObjects: { LIMITS: { className: "EdgeweirBucket", useSQLite: true } },
    bindings: { ORIGIN: origin.url },
  }));
  runtime = await startWorkerd(await Promise.all(workers));
});

afterAll(() => Promise.all([runtime.dispose(), origin.close()]));

describe.each(HONOS)("with %s", (hono) => {
  async function ask(path, body) {
    const response = await fetch(runtime.urls[HONOS.indexOf(hono)] + path, {
      method: body ? "POST" : "GET",
      headers: { "cf-connecting-ip": "192.0.2.1" },
      redirect: "manual",
      body,
    });
    const { status, headers } = response;
    return { status, headers, state: headers.get("ratelimit"), text: await response.text() };
  }

  test("the decision is on the context, and the third request is refused", async () => {
    expect(JSON.parse((await ask("/decision")).text)).toMatchObject({
      allowed: true,
      remaining: 1,
    });
    await ask("/decision");
    const { status, headers } = await ask("/decision");
    expect(status).toBe(429);
    expect(Number(headers.get("retry-after"))).toBeGreaterThan(3000);
  });

  test("a rule that does not apply leaves no decision and no header", async () => {
    expect(await ask("/skipped")).toMatchObject({ text: '{"had":false}', state: null });
  });

  test("a missing binding is an error with the lines to add, whatever onFailure says", async () => {
    const { status, text } = await ask("/unbound");
    expect(status).toBe(500);
    expect(text).toContain('[[durable_objects.bindings]]\nname = "EDGEWEIR"');
  });

  test("stacked middlewares keep both items, on a refusal too", async () => {
    expect((await ask("/stacked")).state).toMatch(/^"inner";r=0;t=\d+, "outer";r=8;t=\d+$/);
    const refused = await ask("/stacked");
    expect(refused.status).toBe(429);
    expect(refused.state).toMatch(/^"inner";r=0;t=\d+, "outer";r=7;/);
  });

  test("a fetched response and a redirect keep all that is theirs", async () => {
    const fetched = await ask("/fetched");
    expect(fetched).toMatchObject({ status: 201, text: "from the origin" });
    expect(fetched.headers.getSetCookie()).toEqual(["a=1", "b=2, 3"]);
    expect(fetched.state).toMatch(/^"fetched";r=1;t=\d+$/);
    const redirect = await ask("/redirect");
    expect([redirect.status, redirect.headers.get("location")]).toEqual([
      301,
      "https://example.com/",
    ]);
    expect(redirect.state).toMatch(/^"redirect";r=1;/);
  });

  test("a handler's error reaches onError, and its response is what count sees", async () => {
    const thrown = await ask("/throws");
    expect(thrown).toMatchObject({ status: 500, text: "broken" });
    expect(thrown.state).toMatch(/r=1/);
    for (let i = 0; i < 4; i++) expect((await ask("/teapot")).status).toBe(418);
  });

  test("a handler that returns nothing is still Hono's error", async () => {
    expect((await ask("/silent")).text).toContain("not finalized");
  });

  test("headers that earlier middleware set are on a refusal too", async () => {
    await ask("/preset");
    const { status, headers } = await ask("/preset");
    expect([status, headers.get("x-early")]).toEqual([429, "1"]);
    expect(headers.get("cache-control")).toBe("no-store");
  });

  test("a key can be a parameter of Hono's route", async () => {
    const statuses = [];
    for (const id of [1, 2, 1]) statuses.push((await ask(`/users/${id}`)).status);
    expect(statuses).toEqual([200, 200, 429]);
  });

  test("a denied address never reaches the handler", async () => {
    expect((await ask("/denied")).status).toBe(403);
  });

  test.each(["/after", "/before-json", "/before-text"])(
    "the body is read twice on %s",
    async (path) => {
      for (const [user, left] of [
        ["ann", 1],
        ["bo", 1],
        ["ann", 0],
      ]) {
        const body = JSON.stringify({ user });
        const { text, state } = await ask(path, body);
        expect([text, state]).toEqual([body, expect.stringContaining(`r=${left}`)]);
      }
    },
  );

  test.each([FormData, URLSearchParams])(
    "a %o that was already read gives its key",
    async (Form) => {
      const form = new Form();
      form.set("user", Form.name);
      const { text, state } = await ask("/before-form", form);
      expect([text, state]).toEqual([Form.name, expect.stringContaining("r=1")]);
    },
  );
});
