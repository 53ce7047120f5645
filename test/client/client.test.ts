import { afterAll, beforeAll, beforeEach, expect, test, vi } from "vitest";
import {
  ApiError,
  createClient,
  InputError,
  NotAdmittedError,
  UnavailableError,
} from "../../src/entries/client.ts";
import { startOrigin } from "../support/origin.ts";

const ONE = { limit: 1, window: "1h" };
let server;
let serial = 0;

const answering = (status, body, headers) => (_request, response) =>
  response.writeHead(status, headers).end(typeof body === "string" ? body : JSON.stringify(body));
const make = (options) =>
  createClient({ url: server.url, token: `secret-${serial}`, timeout: "30s", ...options });

beforeAll(async () => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
  server = await startOrigin();
});
beforeEach(() => {
  serial++;
  server.seen.length = 0;
  server.handle = answering(503, { detail: "down" });
});
afterAll(() => server.close());

test.each([
  ["", undefined, "/_edgeweir/health"],
  ["/", undefined, "/_edgeweir/health"],
  ["/_edgeweir/", undefined, "/_edgeweir/health"],
  ["/limits", undefined, "/limits/health"],
  ["", "", "/health"],
  ["/mount", "/limits", "/mount/limits/health"],
])("the URL's path %j with basePath %j calls %s", async (path, basePath, called) => {
  server.handle = answering(200, { status: "ok" });
  await make({ url: server.url + path, basePath }).health();
  expect(server.seen[0].url).toBe(called);
});

test.each([
  [{ url: "limits.example.com" }, "url"],
  [{ url: "https://ann:secret@example.com" }, "url"],
  [{ token: "secret\nx: y" }, "token"],
  [{ token: undefined }, "token"],
  [{ timeout: "5" }, "timeout"],
])("%j is refused by name, with no secret shown", (options, field) => {
  expect(() => make(options)).toThrow(new RegExp(`^createClient.${field}: (?!.*secret)`));
});

test.each([
  ["a 503", answering(503, { detail: "down" })],
  ["a proxy's page", answering(502, "<html>")],
  ["a dropped connection", (request) => request.socket.destroy()],
])("after %s a charge is not sent again, and is counted locally", async (_, handle) => {
  server.handle = handle;
  expect(await make().limit("ann", ONE)).toMatchObject({ allowed: true, degraded: true });
  expect(await make().limit("ann", ONE)).toMatchObject({ allowed: false, degraded: true });
  expect(server.seen).toHaveLength(2);
  expect((await make({ token: `another-${serial}` }).limit("ann", ONE)).allowed).toBe(true);
});

test.each([
  ["no answer", () => {}],
  ["a body that never ends", (_request, response) => response.write("{")],
])("the deadline covers %s", async (_, handle) => {
  server.handle = handle;
  const call = make({ timeout: 50, onFailure: "throw" }).charge("ann", ONE);
  await expect(call).rejects.toThrow(/did not answer within 50 ms/);
});

test("the time that a call may queue for is added to its deadline", async () => {
  server.handle = (...call) => setTimeout(answering(200, { allowed: true }), 100, ...call);
  const client = make({ timeout: 1, onFailure: "throw" });
  expect((await client.limit("ann", { ...ONE, wait: "30s" })).allowed).toBe(true);
  expect((await client.bulkhead.acquire("ann", { policy: { maxWait: "30s" } })).allowed).toBe(true);
});

test("onFailure can allow, deny or throw, and never answers for a counter", async () => {
  expect((await make({ onFailure: "allow" }).limit("ann", ONE)).allowed).toBe(true);
  expect((await make({ onFailure: "deny" }).limit("ann", ONE)).allowed).toBe(false);
  await expect(make({ onFailure: "throw" }).limit("ann", ONE)).rejects.toThrow(UnavailableError);
  await expect(make().counter("ann", { op: "add" })).rejects.toThrow(UnavailableError);
});

test.each([
  [answering(401, { detail: "wrong token" }), ApiError],
  [answering(400, { detail: "limit: wrong" }), InputError],
  [answering(200, "<html>"), ApiError],
  [answering(200, { hello: "world" }), ApiError],
  [answering(307, "", { location: "/elsewhere" }), ApiError],
])("a mistake is never taken for an outage (%#)", async (handle, kind) => {
  server.handle = handle;
  await expect(make({ onFailure: "allow" }).limit("ann", ONE)).rejects.toThrow(kind);
  expect(server.seen).toHaveLength(1);
});

test("a wrong base path does not read as an absent key", async () => {
  server.handle = answering(404, { detail: "No origin serves this request." });
  await expect(make().admin.inspect("ann")).rejects.toThrow(/404: No origin/);
});

test("the refund of a degraded charge stays local", async () => {
  const { at, degraded } = await make().charge("ann", ONE);
  expect((await make().refund("ann", { ...ONE, at, degraded })).remaining).toBe(1);
  expect(server.seen).toHaveLength(1);
});

test("a batch degrades check by check", async () => {
  const checks = [{ key: "ann", ...ONE }, { key: "bo" }];
  expect(await make().batch(checks)).toMatchObject([{ degraded: true }, { status: 400 }]);
  server.handle = answering(200, { results: [{ status: 503 }, { allowed: true }] });
  expect(await make().batch(checks)).toMatchObject([{ allowed: false }, { allowed: true }]);
});

test("the helpers still guard a function during an outage", async () => {
  const { breaker, bulkhead } = make();
  const policy = { consecutiveFailures: 1 };
  await expect(breaker.run("b", () => Promise.reject("broken"), { policy })).rejects.toBe("broken");
  await expect(breaker.run("b", () => 1, { policy })).rejects.toThrow(NotAdmittedError);
  const alone = (work) => bulkhead.run("b", work, { policy: { maxConcurrent: 1, maxWait: 0 } });
  await expect(alone(() => alone(() => 1))).rejects.toThrow("the bulkhead is full");
  expect(await alone(() => 2)).toBe(2);
  expect(server.seen.filter(({ url }) => !url.endsWith("/acquire"))).toEqual([]);
});

test("a report that fails does not hide the function's result", async () => {
  server.handle = answering(200, { allowed: true, ticket: "t" });
  const work = () => {
    server.handle = answering(503, {});
    return "done";
  };
  expect(await make().breaker.run("b", work)).toBe("done");
  expect(server.seen[1].url).toBe("/_edgeweir/v1/breaker/report");
});
