import { createHash } from "node:crypto";
import { once } from "node:events";
import { gunzipSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { deployConfigs, items, newIp, rawRequest } from "../support/configs.ts";
import { startOrigin } from "../support/origin.ts";

const KIB = 1024;

async function echo(request, response) {
  const body = Buffer.concat(await request.toArray()).toString();
  const { method, url, headers } = request;
  response.end(JSON.stringify({ method, url, headers, body }));
}

let edge;
let origin;
beforeAll(async () => {
  origin = await startOrigin();
  const config = `{
    timeout: "20s",
    origins: Object.entries({
      based: "${origin.url}/base/", zone: "zone", service: { service: "APP" }, unbound: { service: "NONE" },
      fetched: () => fetch("${origin.url}/fetched"),
      redirect: () => Response.redirect("https://example.com/next", 302),
      context: (request, { ip, env }) => Response.json({ ip, bound: "APP" in env }),
      throws: () => { throw new Error("secret.internal"); }, nothing: () => {},
    }).map(([name, target]) => ({ name, match: { paths: ["/" + name + "/*"] }, target }))
      .concat({ name: "rest", target: "${origin.url}" }),
    rules: [
      { name: "all", limit: 1000, window: "1h" },
      { name: "reads", match: { methods: ["GET"], paths: ["/file"] }, limit: 9, window: "1h" },
      ...["json", "form"].map((kind) => (
        { name: kind, match: { paths: ["/" + kind] }, key: [kind + ":a"], limit: 99, window: "1h" })),
      { name: "trial", match: { paths: ["/trial"] }, key: ["json:a"], limit: 1, window: "1h", shadow: true },
    ] }`;
  const app = `export default { fetch: async (request) => request.url.endsWith("/moved")
    ? Response.redirect("https://example.com/", 307)
    : new Response(request.method + " " + await request.text()) }`;
  edge = await deployConfigs(
    { config },
    { serviceBindings: { APP: "app" }, others: [{ name: "app", script: app }] },
  );
});
afterAll(() => Promise.all([edge.dispose(), origin.close()]));
beforeEach(() => {
  origin.handle = echo;
});

const raw = (path, options) => rawRequest(edge.urls[0], path, options);
const seenBy = async (path, options) => JSON.parse((await raw(path, options)).body);

describe("a URL target", () => {
  it("passes on the method, query, headers and body, and says who asked", async () => {
    const headers = {
      host: "shop.example.com",
      "cf-connecting-ip": "203.0.113.7",
      "x-forwarded-for": "198.51.100.1",
      "x-forwarded-host": "forged.example",
      "x-own": "kept",
    };
    expect(
      await seenBy("/a%2Fb?x=1&x=%20", { method: "PATCH", headers, body: "hi" }),
    ).toMatchObject({
      method: "PATCH",
      url: "/a%2Fb?x=1&x=%20",
      body: "hi",
      headers: {
        host: new URL(origin.url).host,
        "content-length": "2",
        "x-own": "kept",
        "x-forwarded-for": "198.51.100.1, 203.0.113.7",
        "x-forwarded-host": "shop.example.com",
        "x-forwarded-proto": "http",
      },
    });
  });

  it("drops hop-by-hop headers", async () => {
    const headers = { connection: "x-hop", "x-hop": "1", "proxy-authorization": "secret" };
    const names = Object.keys((await seenBy("/", { headers })).headers);
    expect(names.filter((name) => /hop|proxy/.test(name))).toEqual([]);
  });

  it.each([
    ["//other.example/x", "a.test", "//other.example/x"],
    ["/based/x", "a.test", "/base/based/x"],
    ["/../../based/x", "a.test", "/base/based/x"],
    ["/%2e%2e/based/x", "a.test", "/base/based/x"],
    ["/based/x", "a.test:80", "/base/based/x"],
    ["/%0A%ff%", "a.test", "/%0A%ff%"],
  ])("sends %s on the host %s to the origin as %s", async (path, host, url) => {
    expect((await seenBy(path, { headers: { host } })).url).toBe(url);
  });

  it("refuses a Host that makes no URL", async () => {
    expect((await raw("/", { headers: { host: "a b" } })).status).toBe(400);
  });

  it("keeps two Set-Cookie headers intact", async () => {
    const cookies = ["a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "b=2; HttpOnly"];
    origin.handle = (_request, response) => response.setHeader("set-cookie", cookies).end();
    expect((await edge.request("/")).headers.getSetCookie()).toEqual(cookies);
  });

  it("shows the client a 301 to its streamed POST", async () => {
    origin.handle = (request, response) =>
      request.resume().on("end", () => response.writeHead(301, { location: "/next" }).end());
    const body = ReadableStream.from([Buffer.from("one"), Buffer.from("two")]);
    const { status, headers } = await edge.request("/", { method: "POST", body, duplex: "half" });
    expect([status, headers.get("location")]).toEqual([301, "/next"]);
  });

  it("passes a gzip body, which decodes once", async () => {
    origin.handle = (_request, response) =>
      response.setHeader("content-encoding", "gzip").end(gzipSync("plain"));
    const { headers, body } = await raw("/", { headers: { "accept-encoding": "gzip" } });
    expect([headers["content-encoding"], String(gunzipSync(body))]).toEqual(["gzip", "plain"]);
  });

  it.each([204, 304, 404, 500])("passes the status %i", async (status) => {
    origin.handle = (_request, response) => response.writeHead(status).end();
    const response = await edge.request("/");
    expect([response.status, Object.keys(items(response))]).toEqual([status, ["all"]]);
  });

  it("counts a HEAD once under a rule on GET, and keeps Content-Length", async () => {
    origin.handle = (_request, response) =>
      response.writeHead(200, { "content-length": 1234 }).end();
    const response = await edge.request("/file", { method: "HEAD", ip: newIp() });
    expect([response.headers.get("content-length"), items(response).reads.r]).toEqual(["1234", 8]);
    expect(origin.seen.at(-1).method).toBe("HEAD");
  });

  it("delivers the first event before the second is written", async () => {
    let stream;
    origin.handle = (_request, response) => {
      stream = response.writeHead(200, { "content-type": "text/event-stream" });
      stream.write("data: 1\n\n");
    };
    const events = (await edge.request("/")).body.pipeThrough(new TextDecoderStream()).getReader();
    expect((await events.read()).value).toBe("data: 1\n\n");
    stream.end("data: 2\n\n");
    expect((await events.read()).value).toBe("data: 2\n\n");
  });

  it("upgrades to a WebSocket, and messages flow", async () => {
    origin.server.once("upgrade", async ({ headers }, socket) => {
      const proof = `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
      const accept = createHash("sha1").update(proof).digest("base64");
      socket.write("HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n");
      socket.write(`Connection: Upgrade\r\nSec-WebSocket-Accept: ${accept}\r\n\r\n`);
      // One short text frame, unmasked and sent back.
      const [frame] = await once(socket, "data");
      const text = frame.subarray(6).map((byte, index) => byte ^ frame[2 + (index % 4)]);
      socket.resume().end(Buffer.from([0x81, text.length, ...text]));
    });
    const socket = new WebSocket(edge.urls[0].replace("http", "ws"));
    await once(socket, "open");
    socket.send("hello");
    expect((await once(socket, "message"))[0].data).toBe("hello");
    socket.close();
  });

  it("answers 502 when the origin drops the connection", async () => {
    origin.handle = (request) => request.socket.destroy();
    expect(await (await edge.request("/")).json()).toMatchObject({ status: 502 });
  });
});

describe("the other targets", () => {
  it('"zone" sends the request to its own URL, and follows no redirect', async () => {
    const headers = { host: new URL(origin.url).host };
    const seen = await seenBy("/zone/x?y=1", { method: "POST", headers, body: "hi" });
    expect(seen).toMatchObject({ method: "POST", url: "/zone/x?y=1", body: "hi" });
    origin.handle = (_request, response) => response.writeHead(302, { location: "/next" }).end();
    expect((await raw("/zone", { headers })).status).toBe(302);
  });

  it("a service gets the request, and its redirect is not followed", async () => {
    const response = await edge.request("/service", { method: "PUT", body: "hi" });
    expect([await response.text(), Object.keys(items(response))]).toEqual(["PUT hi", ["all"]]);
    expect(await edge.status("/service/moved")).toBe(307);
  });

  it.each([
    ["/fetched", 200],
    ["/redirect", 302],
  ])("a function's %s response keeps its status and gains the headers", async (path, status) => {
    const response = await edge.request(path);
    expect([response.status, Object.keys(items(response))]).toEqual([status, ["all"]]);
  });

  it("a function gets the address and the bindings", async () => {
    expect(await (await edge.request("/context")).json()).toEqual({ ip: "192.0.2.1", bound: true });
  });

  it.each(["/throws", "/nothing", "/unbound"])(
    "%s is a 502 that gives nothing away",
    async (path) => {
      const response = await edge.request(path);
      expect(response.status).toBe(502);
      expect(await response.text()).not.toMatch(/secret|NONE/);
    },
  );
});

describe.each([
  ["json", (size) => '{"a":"ann"}'.padEnd(size)],
  ["form", (size) => "a=ann&b=".padEnd(size, "x")],
])("a body read for a %s: key", (kind, bodyOf) => {
  const post = (options) => raw(`/${kind}`, { method: "POST", ...options });

  it("reaches the origin whole at 256 KiB, with its length", async () => {
    const body = bodyOf(256 * KIB);
    const seen = JSON.parse((await post({ body })).body);
    expect([seen.body === body, seen.headers["content-length"]]).toEqual([true, "262144"]);
    expect((await edge.api(`GET /v1/admin/bucket?namespace=${kind}&key=ann`)).status).toBe(200);
  });

  it.each([
    ["with", { "content-length": 256 * KIB + 1 }, 100],
    ["without", {}, 256 * KIB + 1],
  ])("is refused before its end, %s Content-Length", async (_with, headers, sent) => {
    const { status, body } = await post({ headers, body: bodyOf(sent), unfinished: true });
    expect([status, JSON.parse(body).detail]).toEqual([413, "body: takes at most 256 KiB here"]);
  });
});

it("passes a large body whole under a shadow rule, and under a rule that does not read it", async () => {
  const body = "x".repeat(1024 * KIB);
  for (const path of ["/trial", "/upload"]) {
    const headers = { "transfer-encoding": "chunked" };
    expect((await seenBy(path, { method: "POST", headers, body })).body).toHaveLength(body.length);
  }
});
