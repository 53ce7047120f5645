// For minutes after a deploy, a Worker and the objects that it calls can run different code.
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { atOnce, inTurn, newIp, tally } from "../support/configs.ts";
import { deploy } from "../support/deploy.ts";
import { call, mixOf, withOrigin } from "../support/release.ts";

const rule = (name, path, more) => ({ name, match: { paths: [`/${path}`] }, ...more });
const hourly = (limit) => ({ limit, window: "1h" });
const PACED = { algorithm: "token-bucket", limit: 1, window: "100ms", wait: "250ms" };

const RELEASED_RULES = [
  rule("own", "several", { ...hourly(3), block: "1h" }),
  rule("shared", "several", { ...hourly(7), key: [] }),
  rule("site", "several", { ...hourly(9), key: ["path"] }),
  rule("login", "login", { ...hourly(2), count: { status: [401] }, block: "1h" }),
  rule("paced", "wait", PACED),
  rule("beside", "wait", hourly(100)),
  rule("paced-too", "tight", PACED),
  rule("tight", "tight", hourly(2)),
  rule("leased", "leased", { ...hourly(40), consistency: "leased" }),
  rule("listed", "listed", hourly(1)),
];

const NEW_RULES = [
  rule("eventual", "eventual", { ...hourly(30), consistency: "eventual" }),
  rule("monthly", "monthly", { limit: 3, period: "month", timeZone: "Asia/Tokyo" }),
  rule("budget", "budget", { ...hourly(100), cost: 10, usage: "header:tokens", block: "1h" }),
  rule("cap", "cap", { concurrent: 2 }),
  rule("cleared", "cleared", { ...hourly(2), count: { status: [401] }, clear: { status: [200] } }),
];

/** Deploys a mix for the tests of one `describe`, with two isolates. */
function useMix(mix, rules, options) {
  const app = {
    /** How many of these requests, sent at once through both isolates, were admitted. */
    async admitted(times, path, ip) {
      const statuses = await atOnce(times, (i) => app.status(path, { ip, isolate: i % 2 }));
      expect(statuses.filter((status) => status >= 500)).toEqual([]);
      return statuses.filter((status) => status !== 429).length;
    },
    async used(namespace, key) {
      const { body } = await app.api(`GET /v1/admin/bucket?namespace=${namespace}&key=${key}`);
      return body.limits?.[0]?.used ?? 0;
    },
  };
  beforeAll(async () => {
    // With "deny", a call that an object does not understand shows as a 503.
    const config = withOrigin({ rules, onFailure: "deny" });
    Object.assign(app, await deploy({ ...mixOf(mix, config), isolates: 2, ...options }));
  });
  afterAll(() => app.dispose());
  return app;
}

function testReleasedFeatures(app) {
  it("holds each of several rules", async () => {
    const ips = [newIp(), newIp(), newIp(), newIp()];
    const counts = await Promise.all(ips.map((ip) => app.admitted(5, "/several", ip)));
    expect(Math.max(...counts)).toBeLessThanOrEqual(3);
    // A refused request's charge may have refused another, so new clients take what is left.
    let total = counts.reduce((sum, count) => sum + count);
    const takeMore = async () => {
      const more = await app.admitted(2, "/several", newIp());
      total += more;
      return total;
    };
    await expect.poll(takeMore).toBeGreaterThanOrEqual(7);
    expect(await takeMore()).toBe(7);
  });

  it("refunds what does not count, and bans after what does", async () => {
    const ip = newIp();
    expect(await inTurn(3, () => app.status("/login", { ip }))).toEqual([200, 200, 200]);
    await expect.poll(() => app.used("login", ip)).toBe(0);
    expect(await app.admitted(6, "/login?status=401", ip)).toBe(2);
    const peek = { namespace: "login", key: ip, ...hourly(99) };
    expect((await call(app, "POST /v1/peek", peek)).reason).toBe("blocked");
  });

  it("books no more turns than fit, and holds the other rule after a wait", async () => {
    await app.clock.stop();
    onTestFinished(() => app.clock.start());
    const ip = newIp();
    expect(await app.admitted(8, "/wait", ip)).toBe(3);
    expect(await app.used("beside", ip)).toBeGreaterThanOrEqual(3);
    expect([1, 2]).toContain(await app.admitted(8, "/tight", ip));
  });

  it("holds a leased limit", async () => {
    const ip = newIp();
    const counts = await inTurn(6, () => app.admitted(10, "/leased", ip));
    const total = counts.reduce((sum, count) => sum + count);
    expect(total).toBeLessThanOrEqual(40);
    expect(total).toBeGreaterThan(20);
  });

  it("serves breakers, bulkheads and their queue, counters and API keys", async () => {
    const post = (path, body, init) => call(app, `POST /v1/${path}`, { key: "k", ...body }, init);
    const { ticket } = await post("breaker/acquire", { policy: { consecutiveFailures: 1 } });
    expect((await post("breaker/report", { ticket, outcome: "failure" })).state).toBe("open");

    const policy = { maxConcurrent: 1, maxWait: "30s", ttl: "1h" };
    const { permit } = await post("bulkhead/acquire", { policy });
    const queued = post("bulkhead/acquire", { policy }, { isolate: 1 });
    await expect.poll(async () => (await post("bulkhead/renew", { permit })).queued).toBe(1);
    await post("bulkhead/release", { permit });
    expect(await queued).toMatchObject({ allowed: true, active: 1 });

    const acme = await call(app, "POST /v1/admin/keys", { tenant: "acme" });
    await atOnce(4, (i) => post("counter", { op: "add" }, { ...acme, isolate: i % 2 }));
    expect((await post("counter", { op: "get" }, acme)).value).toBe(4);
  });

  it("keeps the index and the statistics", async () => {
    const [kept, deleted] = [newIp(), newIp()];
    for (const ip of [kept, kept, deleted]) await app.status("/listed", { ip });
    const admin = (route) => call(app, `GET /v1/admin/${route}`);
    const keys = async () => (await admin("buckets?namespace=listed")).buckets.map((b) => b.key);
    expect(await keys()).toEqual([kept, deleted].sort());
    await call(app, `DELETE /v1/admin/bucket?namespace=listed&key=${deleted}`);
    await expect.poll(keys).toEqual([kept]);
    expect((await admin("namespaces")).namespaces).toContainEqual({ name: "listed", buckets: 1 });
    expect(await admin("stats?namespace=listed")).toMatchObject({
      totals: { allowed: 2, refused: 1 },
      topRefused: [{ key: kept, refused: 1 }],
    });
    expect(await call(app, "GET /metrics")).toContain('namespace="listed"');
  });
}

/** `relayed` says whether the Worker asks a relay, and the relay has the code to take the call. */
function testSharedObjects(app, { relayed }) {
  /** Gives a function that says whether any of the object's first relays has taken a call. */
  async function watchRelays(object) {
    const meters = await atOnce(8, (index) => app.meter(`+relay/any/${index}/${object}`));
    return async () => (await atOnce(8, (index) => meters[index]())).some(({ calls }) => calls > 0);
  }
  const send = (path, body) => (i) =>
    call(app, `POST /v1/${path}`, { key: "@all", ...body }, { isolate: i % 2 });

  it("applies each command for everyone's key once, and holds its limit", async () => {
    const wasRelayed = await watchRelays("EDGEWEIR/default/once/@all");
    const sums = await atOnce(6, send("counter", { namespace: "once", op: "add" }));
    expect(sums.map(({ value }) => value).sort()).toEqual([1, 2, 3, 4, 5, 6]);
    expect(await wasRelayed()).toBe(relayed);

    const decisions = await atOnce(8, send("limit", { namespace: "everyone", ...hourly(5) }));
    expect(tally(decisions.map(({ allowed }) => allowed))).toEqual({ true: 5, false: 3 });
    expect(await app.used("everyone", "@all")).toBe(5);
  });

  it("knows a new API key and a revoked one in an isolate that made neither", async () => {
    const [kept, revoked] = await inTurn(2, () =>
      call(app, "POST /v1/admin/keys", { tenant: "zeta" }),
    );
    await call(app, `DELETE /v1/admin/keys/${revoked.id}`);
    const statusWith = async ({ token }) =>
      (await app.api("POST /v1/peek", { key: "k", ...hourly(1) }, { token, isolate: 1 })).status;
    expect([await statusWith(kept), await statusWith(revoked)]).toEqual([200, 401]);
  });
}

describe("the released Worker with these objects", () => {
  const app = useMix({ worker: "released", objects: "current" }, RELEASED_RULES);
  testReleasedFeatures(app);
  testSharedObjects(app, { relayed: false });
});

describe("this Worker and these relays with the released objects", () => {
  const objectsFrom = "./test/support/new-relays.ts";
  const app = useMix({ worker: "current", objects: "released" }, [], { objectsFrom });
  testSharedObjects(app, { relayed: true });
});

describe("this Worker with the released objects", () => {
  const app = useMix({ worker: "current", objects: "released" }, [...RELEASED_RULES, ...NEW_RULES]);
  testReleasedFeatures(app);
  testSharedObjects(app, { relayed: false });

  it("holds an eventual limit through one isolate, and hears of a block", async () => {
    const ip = newIp();
    const statuses = await inTurn(40, () => app.status("/eventual", { ip }));
    expect(tally(statuses)).toEqual({ 200: 30, 429: 10 });
    await expect.poll(() => app.used("eventual", ip)).toBe(30);

    const blocked = newIp();
    await call(app, `PUT /v1/admin/block?namespace=eventual&key=${blocked}`, { duration: "1h" });
    const later = await inTurn(10, () => app.status("/eventual", { ip: blocked, isolate: 1 }));
    expect(tally(later)[429]).toBeGreaterThanOrEqual(7);
  });

  it("holds a calendar limit", async () => {
    expect(await app.admitted(8, "/monthly", newIp())).toBe(3);
  });

  it("settles a reservation down and up, and refuses a key in debt", async () => {
    const ip = newIp();
    await app.status("/budget?tokens=4", { ip });
    await expect.poll(() => app.used("budget", ip)).toBe(4);
    await app.status("/budget?tokens=150", { ip });
    await expect.poll(() => app.used("budget", ip)).toBe(154);
    expect(await app.admitted(2, "/budget", ip)).toBe(0);
  });

  it("caps requests in flight, and explains the cap without taking a permit", async () => {
    const ip = newIp();
    const explain = async () =>
      (await call(app, "POST /v1/admin/explain", { url: "https://a.test/cap", ip })).rules[0];
    expect((await explain()).decision.allowed).toBe(true);
    const ended = [];
    const requests = atOnce(6, async () => ended.push(await app.status("/cap?held=1", { ip })));
    await expect.poll(() => ended).toEqual([429, 429, 429, 429]);
    expect((await explain()).decision.allowed).toBe(false);
    await app.status("/other?held=end");
    await requests;
    expect(tally(ended)).toEqual({ 200: 2, 429: 4 });
    await expect.poll(() => app.status("/cap", { ip })).toBe(200);
  });

  it("keeps the count that it can't clear, and still refunds the success", async () => {
    const ip = newIp();
    const send = (status) => app.status(`/cleared?status=${status}`, { ip });
    expect(await inTurn(4, (i) => send([401, 200, 401, 401][i]))).toEqual([401, 200, 401, 429]);
    await expect.poll(() => app.logs.join()).toContain("clear-failed");
  });
});
