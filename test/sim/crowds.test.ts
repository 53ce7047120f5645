import { describe, expect, test } from "vitest";
import { apiRequest } from "../../sim/scenario/requests.ts";
import { regionAt } from "../../sim/world/model.ts";
import { from, target, worldOf } from "./site.ts";

const worldwide = (length) => Array.from({ length }, (_, at) => regionAt((at + 0.5) / length));
const everyone = (limit, more) => [{ name: "all", key: [], limit, window: "1h", ...more }];
const VISIT = from("8.8.4.1", "ann");

const served = (exchanges) => exchanges.filter(({ response }) => response.status === 200).length;
const degraded = (exchanges) =>
  exchanges.filter(({ response }) => response.headers.has("edgeweir-degraded"));

const callsTo = (world, name) => world.reportObjects().find((each) => each.name === name).calls;

describe("a crowd that is past one object's ceiling", () => {
  test("gets exactly the limit, and is not degraded", async () => {
    const { world, stream, pass } = worldOf({ rules: everyone(2000) }, worldwide(200));
    const flood = await stream(2500, 0.4, VISIT);
    await pass(2000);
    expect([served(flood), degraded(flood).length]).toEqual([2000, 0]);
    expect(callsTo(world, "default/all/@all")).toBeLessThan(600);
  });

  test("adds to a counter once each, through the API and with an API key", async () => {
    const { world, ask, stream, pass } = worldOf({}, worldwide(100));
    const made = await ask(0, apiRequest("POST", "admin/keys", { tenant: "acme", name: "app" }));
    const add = apiRequest("POST", "counter", { key: "seats", op: "add" });
    add.init.headers.authorization = `Bearer ${JSON.parse(made.body).token}`;
    const adds = await stream(1500, 0.7, add);
    await pass(2000);
    const values = adds.map(({ body }) => JSON.parse(body).value).sort((a, b) => a - b);
    expect(values).toEqual(Array.from({ length: 1500 }, (_, at) => at + 1));
    expect(callsTo(world, "acme/default/seats")).toBeLessThan(750);
  });
});

test("an object with a full queue is back within 3 s, while the crowd stays", async () => {
  const { world, ask, stream, pass } = worldOf({ rules: everyone(1e6) }, worldwide(400));
  await ask(0, VISIT);
  const object = world.network.objectsOf("all").find(({ id }) => id.name === "default/all/@all");
  const backlog = { bytes: 0, returnMs: 0 };
  for (let i = 0; i < 2000; i++) object.receive("run", [[], false], backlog, () => {});
  const during = await stream(3750, 0.8, VISIT);
  const after = await stream(500, 0.8, VISIT);
  await pass(2000);
  expect(degraded(during).length).toBeGreaterThan(0);
  expect(degraded(after).length).toBe(0);
});

test("a busy isolate whose relays all hang calls the object itself", async () => {
  const { stream, pass, trouble } = worldOf({ rules: everyone(1000) }, ["weur"]);
  trouble("silence", "all", { onlyRelays: true });
  await stream(30, 100, VISIT);
  const later = await stream(100, 100, VISIT);
  await pass(2000);
  expect([served(later), degraded(later).length]).toEqual([100, 0]);
});

test("a relay holds no call past a short timeout", async () => {
  const { stream, pass } = worldOf({ timeout: 150, rules: everyone(1e6) }, Array(50).fill("weur"));
  const crowd = await stream(800, 2.5, VISIT);
  await pass(2000);
  expect(degraded(crowd).length).toBe(0);
});

test("a crowd's late calls leave no permit behind", async () => {
  const origins = [{ name: "shop", target, layers: [{ type: "bulkhead", maxConcurrent: 500 }] }];
  const { ask, stream, pass, trouble } = worldOf({ origins }, worldwide(80));
  await stream(500, 2, VISIT);
  trouble("late-call", "origins", { forMs: 1000, lateMs: 2000 });
  await stream(1000, 2, VISIT);
  await pass(8000);
  const { body } = await ask(0, apiRequest("GET", "admin/bucket?namespace=origins&key=shop"));
  expect(JSON.parse(body).bulkhead?.active ?? 0).toBe(0);
});

test("a check does not overtake an eventual key's late report", async () => {
  const rules = everyone(100, { consistency: "eventual" });
  const { stream, pass, trouble } = worldOf({ rules }, ["weur"]);
  const sent = await stream(80, 100, VISIT);
  await pass(2000);
  sent.push(...(await stream(10, 0.1, VISIT)));
  await pass(700);
  trouble("late-call", "all", { forMs: 100, lateMs: 380 });
  await pass(320);
  sent.push(...(await stream(30, 0.1, VISIT)));
  await pass(3000);
  expect([served(sent), degraded(sent).length]).toEqual([100, 0]);
});

describe("when a key's own object fails", () => {
  const rules = [{ name: "user", key: ["header:user"], limit: 20, window: "1h" }];

  test("by being overloaded, a client keeps its whole limit", async () => {
    const { world, ask, stream, pass } = worldOf({ rules }, ["weur"]);
    await ask(0, VISIT);
    const overloaded = Object.assign(new Error("overloaded"), { overloaded: true });
    const [object] = world.network.objectsOf("user");
    object.receive = (_method, _args, _size, reply) => reply({ error: overloaded });
    const sent = await stream(25, 100, VISIT);
    await pass(2000);
    expect([served(sent), degraded(sent).length]).toEqual([20, 25]);
  });

  test("a key with a limit of 0 stays refused", async () => {
    const { ask, trouble } = worldOf({ rules }, ["weur"]);
    const limits = [{ limit: 0, window: "1h" }];
    await ask(0, apiRequest("PUT", "admin/override?namespace=user&key=ann", { limits }));
    await ask(0, VISIT);
    trouble("lost-call");
    const sent = [await ask(0, VISIT)];
    expect([served(sent), degraded(sent).length]).toEqual([0, 1]);
  });
});
