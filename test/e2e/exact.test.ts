import { afterAll, beforeAll, expect, it } from "vitest";
import { atOnce, deployConfigs, tally } from "../support/configs.ts";

const ALGORITHMS = ["sliding-window", "token-bucket", "fixed-window"];

// So long that a token bucket gains no token during the test.
const limitOf = (algorithm) => ({ algorithm, limit: 100, window: "30d" });

let edge;
beforeAll(async () => {
  const rules = ALGORITHMS.map((name) => ({
    name,
    match: { paths: [`/${name}`] },
    ...limitOf(name),
  }));
  const config = `{ timeout: "30s", onFailure: "deny", rules: ${JSON.stringify(rules)},
    origins: [{ target: () => new Response("ok") }] }`;
  edge = await deployConfigs({ config }, { isolates: 3 });
});
afterAll(() => edge.dispose());

const DOORS = {
  gateway: {
    objectOf: (algorithm) => `default/${algorithm}/192.0.2.1`,
    send: (algorithm, isolate) => edge.status(`/${algorithm}`, { isolate }),
  },
  API: {
    objectOf: (algorithm) => `default/default/${algorithm}`,
    async send(algorithm, isolate) {
      const check = { key: algorithm, ...limitOf(algorithm) };
      const { status, body } = await edge.api("POST /v1/limit", check, { isolate });
      return body.allowed === false ? 429 : status;
    },
  },
};

const CASES = Object.keys(DOORS).flatMap((door) => ALGORITHMS.map((each) => [door, each]));
const flood = async (times, door, algorithm) =>
  tally(await atOnce(times, (index) => DOORS[door].send(algorithm, index % 3)));

it.each(CASES)("the %s admits exactly 100 of 1,000 at once: %s", async (door, algorithm) => {
  expect(await flood(1000, door, algorithm)).toEqual({ 200: 100, 429: 900 });
});

it("admits nothing more once the objects are evicted", async () => {
  for (const [door, algorithm] of CASES) await edge.evict(DOORS[door].objectOf(algorithm));
  for (const [door, algorithm] of CASES) {
    // Inspecting always asks the object, where a refusal may come from the isolate's memory.
    const [, namespace, key] = DOORS[door].objectOf(algorithm).split("/");
    const { body } = await edge.api(`GET /v1/admin/bucket?namespace=${namespace}&key=${key}`);
    expect(body.limits).toMatchObject([{ used: 100, remaining: 0 }]);
    expect(await flood(9, door, algorithm)).toEqual({ 429: 9 });
  }
});

it("admits nothing more once workerd is killed and restarted", async () => {
  await edge.restart();
  for (const [door, algorithm] of CASES)
    expect(await flood(9, door, algorithm)).toEqual({ 429: 9 });
});
