// When a client resets its connection before the answer, the call that was made for it ends too.
import { connect } from "node:net";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { deploy, workerSource } from "../support/deploy.ts";
import { startOrigin } from "../support/origin.ts";

const TARGETS = ["url", "zone", "service", "function", "signalled"];
const LAYERS = {
  none: [],
  breaker: [{ type: "breaker", consecutiveFailures: 1, cooldown: "1h" }],
  retry: [{ type: "retry", attempts: 2, delay: 0 }],
  coalesce: [{ type: "coalesce" }],
  bulkhead: [{ type: "bulkhead", maxConcurrent: 10 }],
};

let edge;
let unflagged;
let origin;
let serial = 0;

beforeAll(async () => {
  origin = await startOrigin((request, response) => {
    if (!request.headers["x-hang"]) response.end("ok");
    request.on("error", () => {}).resume();
  });
  const config = `{
    origins: Object.entries({
      url: "${origin.url}",
      zone: "zone",
      service: { service: "APP" },
      function: (request) => fetch(request),
      signalled: ({ url, headers, signal }) => fetch(url, { headers, signal }),
      deaf: ({ url, headers }) => fetch(url, { headers }),
      request: async (request) => new Response(await request.text()),
      hono: async (_request, { hono }) => new Response(await hono.req.text()),
    }).flatMap(([kind, target]) => Object.entries(${JSON.stringify(LAYERS)}).map(([name, layers]) => ({
      name: kind + "-" + name,
      match: { paths: ["/" + kind + "/" + name + "/*"] },
      target,
      layers,
    }))).concat({
      target: () => new Response(null, { status: 500 }),
      layers: [{ type: "fallback", handler: (request) => fetch(request) }],
    }),
    rules: [
      { name: "rate", limit: 1000, window: "1h", match: (request) => request.url.endsWith("rate") },
      { name: "one", concurrent: 1, match: (request) => request.url.endsWith("one") },
    ],
  }`;
  // The runtime ends all of a request's I/O once its waitUntil work is done. So that this can't
  // pass a test, a busy request's work is a call that the origin never answers.
  const source = `${workerSource(config).replace("const worker", "const gateway")}
    const worker = {
      fetch(request, env, ctx) {
        if (request.headers.has("x-busy")) {
          ctx.waitUntil(fetch("${origin.url}/busy" + new URL(request.url).pathname, { headers: { "x-hang": "1" } }));
        }
        return gateway.fetch(request, env, ctx);
      },
    };`;
  const app = { name: "app", script: "export default { fetch: (request) => fetch(request) }" };
  edge = await deploy({ source, serviceBindings: { APP: "app" }, others: [app] });
  unflagged = await deploy({ source, compatibilityFlags: [] });
});
afterAll(async () => {
  await origin.close();
  await edge.dispose();
  await unflagged.dispose();
});

async function arrivalOf(path) {
  const find = () => origin.seen.find(({ url }) => url === path);
  await expect.poll(find).toBeDefined();
  return find();
}

/** Starts a request from a new client. A busy one has work under `waitUntil`. */
async function start(place, rule, { busy = true, method = "GET", through = edge } = {}) {
  const client = ++serial;
  const path = `${place}/${client}/${rule}`;
  const headers = { host: new URL(origin.url).host, "cf-connecting-ip": `192.0.2.${client}` };
  const send = (more) => {
    const all = Object.entries({ ...headers, ...more }).map((pair) => `${pair.join(": ")}\r\n`);
    const socket = connect(Number(new URL(through.urls[0]).port), "127.0.0.1").on(
      "error",
      () => {},
    );
    const rest = method === "POST" ? "content-length: 2\r\n\r\nhi" : "\r\n";
    socket.write(`${method} ${path} HTTP/1.1\r\n${all.join("")}${rest}`);
    return socket;
  };
  const socket = send({ "x-hang": "1", ...(busy && { "x-busy": "1" }) });
  return {
    call: await arrivalOf(path),
    work: busy ? await arrivalOf(`/busy${path}`) : undefined,
    leave: () => socket.resetAndDestroy(),
    /** The status of the same client's next request, which the origin answers. */
    again: async () =>
      Number(String((await send({ connection: "close" }).toArray())[0]).split(" ")[1]),
  };
}

async function expectCancelled({ call, work, leave }) {
  leave();
  await expect.poll(() => call.socket.destroyed).toBe(true);
  expect(work.socket.destroyed).toBe(false);
}

describe.each(TARGETS)("a call to a %s target is cancelled", (target) => {
  it.each([
    ["rate", "GET"],
    ["rate", "POST"],
    ["one", "GET"],
  ])("under the rule %s, by %s", async (rule, method) => {
    await expectCancelled(await start(`/${target}/none`, rule, { method }));
  });

  it.each(["breaker", "retry", "coalesce", "bulkhead"])(
    "under a %s, and the origin is not blamed",
    async (layer) => {
      const request = await start(`/${target}/${layer}`, "free");
      await expectCancelled(request);
      expect(await request.again()).toBe(200);
    },
  );
});

it.each(["/url/none", "/function/none", "/url/breaker"])(
  "a call to %s is cancelled without the flag request_signal_passthrough too",
  async (place) => expectCancelled(await start(place, "rate", { through: unflagged })),
);

it("a fallback handler's call is cancelled", async () => {
  await expectCancelled(await start("/fallback", "rate"));
});

describe.each([true, false])("with other work pending: %s", (busy) => {
  it.each([
    ["url", "none"],
    ["function", "none"],
    ["deaf", "none"],
    ["deaf", "breaker"],
  ])("the permit for a %s target, with layers: %s, is free again", async (target, layer) => {
    const { leave, again, work } = await start(`/${target}/${layer}`, "one", { busy });
    expect(await again()).toBe(429);
    leave();
    await expect.poll(again).toBe(200);
    if (busy) expect(work.socket.destroyed).toBe(false);
  });
});

it.each(["request", "hono"])("a function target can read the body through %s", async (reader) => {
  const response = await unflagged.request(`/${reader}/none/rate`, { method: "POST", body: "hi" });
  expect(await response.text()).toBe("hi");
});
