import { describe, expect, test } from "vitest";
import { apiRequest } from "../../sim/scenario/requests.ts";
import { ADMIN_TOKEN } from "../../sim/world/world.ts";
import { from, target, worldOf } from "./site.ts";

const LAYERED = [{ name: "shop", target, layers: [{ type: "breaker" }, { type: "bulkhead" }] }];

const outcome = ({ response }) => [response.status, response.headers.has("edgeweir-degraded")];
const tookMs = ({ response, sentAt }) => response.at - sentAt;

describe("live changes that reach a cold isolate after half of the timeout", () => {
  const DENIED = "8.8.4.1";
  const rules = [{ name: "per-ip", limit: 1, window: "1h" }];

  async function siteOf(source, region, more) {
    const site = worldOf({ live: true, timeout: 500, rules, ...more }, [source, region, region]);
    await site.ask(0, apiRequest("PUT", `admin/deny?network=${DENIED}`, {}));
    return site;
  }

  test.each([
    ["weur", "oc"],
    ["wnam", "afr"],
    ["oc", "afr"],
    ["oc", "sam"],
  ])("hold a denial made in %s for %s, and degrade nobody else", async (source, region) => {
    const { ask } = await siteOf(source, region);
    const denied = await ask(1, from(DENIED));
    const other = await ask(2, from("8.8.4.2"));
    expect([denied, other].flatMap(outcome)).toEqual([403, false, 200, false]);
    expect(denied.originCalls).toEqual([]);
    expect(Math.max(tookMs(denied), tookMs(other))).toBeLessThanOrEqual(500);
  });

  test("hold for a request that comes while they are late", async () => {
    const { world, pass, ask } = await siteOf("oc", "afr");
    world.send(1, from("8.8.4.2"));
    await pass(300);
    expect(outcome(await ask(1, from(DENIED)))).toEqual([403, false]);
  });

  test("hold for /v1/check", async () => {
    const { ask } = await siteOf("weur", "oc");
    const { url, init } = apiRequest("GET", "check");
    const forwarded = { method: "GET", host: "a.test", uri: "/", for: DENIED };
    for (const [name, value] of Object.entries(forwarded))
      init.headers[`x-forwarded-${name}`] = value;
    init.headers["edgeweir-token"] = ADMIN_TOKEN;
    expect(outcome(await ask(1, { url, init }))).toEqual([403, false]);
  });

  test("mark a request that missed a changed rule", async () => {
    const { ask } = await siteOf("weur", "oc");
    await ask(0, apiRequest("PUT", "admin/rules/per-ip", { limit: 0 }));
    expect(outcome(await ask(1, from("8.8.4.2")))).toEqual([200, true]);
  });

  test.each([
    ["no layers", {}],
    ["layers", { origins: LAYERED }],
  ])("leave all else exact and in time if they never come, with %s", async (_, more) => {
    const { world, ask, trouble } = await siteOf("weur", "weur", more);
    trouble("silence", "EdgeweirAdmin");
    const first = await ask(1, from("8.8.4.2"));
    const second = await ask(2, from("8.8.4.2"));
    expect([first, second].flatMap(outcome)).toEqual([200, true, 429, true]);
    expect(Math.round(tookMs(first))).toBeLessThanOrEqual(500);
    expect(world.logs.filter(({ fields }) => fields.event === "degraded")).toEqual([]);
  });
});

describe("conditions", () => {
  test("a degraded breaker and bulkhead show in the statistics and metrics, for a while", async () => {
    const { ask, pass, trouble } = worldOf({ origins: LAYERED }, ["weur", "weur"]);
    const conditions = async (query = "") =>
      JSON.parse((await ask(1, apiRequest("GET", `admin/stats${query}`))).body).conditions;
    await ask(0, from("8.8.4.1"));
    expect(await conditions()).toEqual([]);

    trouble("lost-call", "origins");
    await ask(0, from("8.8.4.1"));
    const seen = (await conditions()).map(
      (each) => `${each.namespace}/${each.key} ${each.condition}`,
    );
    expect(seen.sort()).toEqual([
      "origins/shop breaker-degraded",
      "origins/shop bulkhead-degraded",
    ]);
    expect(await conditions("?namespace=other")).toEqual([]);
    const { init } = apiRequest("GET", "");
    expect((await ask(1, { url: "https://site.example/_edgeweir/metrics", init })).body).toContain(
      'edgeweir_condition{tenant="default",namespace="origins",key="shop",condition="breaker-degraded"} 1',
    );

    await pass(180_000);
    expect(await conditions()).toEqual([]);
  });

  test("a crowded key shows as relayed", async () => {
    const rules = [{ name: "all", key: [], limit: 1_000_000, window: "1s" }];
    const { world, ask, pass } = worldOf({ rules }, Array(60).fill("weur"));
    for (let i = 0; i < 900; i++) world.scheduler.after(i, () => world.send(i, from("8.8.4.1")));
    await pass(10_000);
    const { conditions } = JSON.parse((await ask(0, apiRequest("GET", "admin/stats"))).body);
    expect(conditions).toMatchObject([{ namespace: "all", key: "@all", condition: "relayed" }]);
  });
});
