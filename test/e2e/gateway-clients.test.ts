import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { atOnce, inTurn, items, newIp, tally } from "../support/configs.ts";
import { deploy } from "../support/deploy.ts";
import { startOrigin } from "../support/origin.ts";

let edge;
let origin;
beforeAll(async () => {
  origin = await startOrigin((_request, response) =>
    response.setHeader("access-control-allow-origin", "*").end("ok"),
  );
  const config = {
    timeout: "20s",
    origins: [{ target: origin.url }],
    rules: [
      { name: "zero", match: { paths: ["/zero"] }, limit: 0, window: "1m" },
      { name: "cors", match: { paths: ["/cors"] }, limit: 40, window: "1h" },
    ],
    allow: ["192.0.2.128/25", "2001:db8:a::/48"],
    deny: ["192.0.2.200", "2001:db8:bad::/48"],
  };
  edge = await deploy({ config });
});
afterAll(() => Promise.all([edge.dispose(), origin.close()]));

async function used(namespace, key) {
  const query = new URLSearchParams({ namespace, key });
  return (await edge.api(`GET /v1/admin/bucket?${query}`)).body.limits?.[0].used ?? 0;
}

describe("allow and deny", () => {
  it.each(["192.0.2.129", "::ffff:192.0.2.129", "2001:db8:a:1::1"])(
    "never limits %s",
    async (ip) => {
      const response = await edge.request("/zero", { ip });
      expect([response.status, items(response)]).toEqual([200, {}]);
    },
  );

  it.each(["192.0.2.200", "::ffff:c000:2c8", "2001:db8:bad:1::1"])("forbids %s", async (ip) => {
    origin.seen.length = 0;
    expect(await (await edge.request("/any", { ip })).json()).toMatchObject({ status: 403 });
    expect(origin.seen).toEqual([]);
  });
});

describe("CORS", () => {
  const page = { origin: "https://app.example" };
  const preflight = (ip) => ({
    ip,
    method: "OPTIONS",
    headers: { ...page, "access-control-request-method": "POST" },
  });

  it("gives 40 real calls of 40 with a preflight before each, and a 429 that a page can read", async () => {
    const ip = newIp();
    const responses = await inTurn(41, async () => {
      expect(await edge.status("/cors", preflight(ip))).toBe(200);
      return edge.request("/cors", { ip, method: "POST", headers: page });
    });
    expect(tally(responses.map(({ status }) => status))).toEqual({ 200: 40, 429: 1 });
    expect(responses[0].headers.get("access-control-expose-headers")).toContain("RateLimit");
    expect(Object.fromEntries(responses[40].headers)).toMatchObject({
      "access-control-allow-origin": page.origin,
      "access-control-allow-credentials": "true",
      "access-control-expose-headers": expect.stringContaining("Retry-After"),
      vary: "Origin",
    });
  });

  it("limits a flood of preflights in a bucket of their own", async () => {
    const ip = newIp();
    const flood = await atOnce(100, () => edge.status("/cors", preflight(ip)));
    expect(tally(flood)).toEqual({ 200: 80, 429: 20 });
    expect([await used("cors", `@preflight|${ip}`), await used("cors", ip)]).toEqual([80, 0]);
  });
});
