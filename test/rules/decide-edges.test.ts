import { beforeEach, expect, it, vi } from "vitest";
import { UnavailableError } from "../../src/core/errors.ts";
import * as workers from "../../src/runtime/workers.ts";
import { simulate, TIMEOUT_MS } from "./simulation.ts";

const PER_IP = { name: "per-ip", limit: 1, window: "1h" };
const ACCOUNT = { name: "account", key: ["header:account"], limit: 1, window: "1h" };
const SHARED = { name: "shared", key: [], limit: 1, window: "1h" };
const PACED = { name: "paced", key: [], limit: 1, window: "2s", wait: "30s" };

const calls = ({ log }) => log.splice(0).map(({ command, rule }) => `${command.op} ${rule}`);
const outcomes = (requests) => requests.map(({ outcome }) => outcome);
const hangs = (rule, op) => (address, command) =>
  address.namespace === rule && command.op === op ? "hang" : undefined;

beforeEach(() => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
});

it("a known refusal charges no other rule", async () => {
  let known;
  const knownRefusal = ({ namespace }) => (namespace === "shared" ? known : undefined);
  const world = simulate([{ ...PER_IP, limit: 9 }, SHARED], { knownRefusal });
  await world.one();
  known = (await world.one()).results[1].decision;
  calls(world);
  expect((await world.one()).outcome).toBe("refused");
  expect(calls(world)).toEqual(["peek per-ip"]);
});

it("a rule that would make the request wait is not among those that refuse it", async () => {
  const world = simulate([PER_IP, PACED]);
  await world.one();
  expect((await world.one()).results.map(({ plan }) => plan.rule.name)).toEqual(["per-ip"]);
});

it("a refusal after a wait gives a retry time that covers the rules charged before it", async () => {
  const world = simulate([{ ...PER_IP, window: "1s" }, { ...SHARED, window: "1500ms" }, PACED]);
  await world.one({ only: ["paced"] });
  const [late] = await world.all([
    {},
    { only: ["per-ip"], afterMs: 1100 },
    { only: ["shared"], afterMs: 1900 },
  ]);
  expect(late.outcome).toBe("refused");
  expect(late.retryAfterMs).toBeGreaterThan(1300);
});

it("a rule's wait is not granted again when its charge is moved", async () => {
  const world = simulate([
    { ...PER_IP, window: "3s", wait: "4s" },
    { ...PACED, window: "4s" },
  ]);
  await world.one();
  await world.one();
  const asked = world.log.filter(
    ({ rule, command }) => rule === "per-ip" && command.op === "limit",
  );
  expect(asked.map(({ command }) => Math.round(command.waitMs / 1000))).toEqual([4, 4, 1]);
});

it("requests that a later rule will refuse don't compete for the last place", async () => {
  const world = simulate([ACCOUNT, { ...SHARED, limit: 0 }]);
  const flood = Array.from({ length: 30 }, () => ({ account: "x" }));
  const requests = await world.all([...flood, { account: "x", only: ["account"], afterMs: 1 }]);
  expect(requests.at(-1).outcome).toBe("admitted");
  expect(calls(world).filter((call) => call === "refund account")).toHaveLength(1);
});

it("a booked turn whose client leaves starts no ban", async () => {
  const world = simulate([{ ...PER_IP, window: "10s", wait: "15s", block: "1h" }]);
  await world.one();
  const client = new AbortController();
  void world.clock.sleep(500).then(() => client.abort());
  const both = await world.all([{ signal: client.signal }, { afterMs: 100 }]);
  expect(outcomes(both)).toEqual(["abandoned", "refused"]);
  expect((await world.one()).outcome).toBe("admitted");
});

it("a shadow rule's ban starts as a real one would", async () => {
  const world = simulate([{ ...PER_IP, wait: "1s", block: "2h", shadow: true }]);
  const [, second] = await world.all([{ originMs: 500 }, { afterMs: 100 }]);
  expect(second.results[0].decision.retryAfterMs).toBe(7_200_000);
});

it("a peek that fails refuses nothing before a wait", async () => {
  const own = { ...PER_IP, window: "500ms", wait: "1s" };
  const intercept = (_, { op }) => {
    if (op === "peek") throw new UnavailableError("down");
  };
  const world = simulate([own, { ...SHARED, limit: 9 }], { intercept, onFailure: "deny" });
  await world.one();
  expect((await world.one()).outcome).toBe("admitted");
});

it("a peek at undecided charges refuses nothing before a wait", async () => {
  const own = { ...PER_IP, window: "2s", wait: "5s" };
  const world = simulate([own, ACCOUNT, { ...SHARED, limit: 0 }]);
  await world.one({ only: ["per-ip"] });
  const both = await world.all([
    { account: "x", only: ["account", "shared"], afterMs: 1 },
    { account: "x", only: ["per-ip", "account"] },
  ]);
  expect(outcomes(both)).toEqual(["refused", "admitted"]);
});

it("a hold that nobody ends delays a refusal by at most half the timeout", async () => {
  const world = simulate([ACCOUNT, SHARED], { intercept: hangs("account", "confirm") });
  const [, second] = await world.all([{ account: "x" }, { account: "x", afterMs: 10 }]);
  expect(second.outcome).toBe("refused");
  expect(second.endedAt - second.sentAt).toBeLessThanOrEqual(TIMEOUT_MS / 2);
});

it("onFailure does not overrule a refusal when the bucket fails to answer again", async () => {
  let limits = 0;
  const intercept = ({ namespace }, { op }) =>
    namespace === "account" && op === "limit" && ++limits > 2 ? "hang" : undefined;
  const world = simulate([ACCOUNT, { ...SHARED, limit: 9 }], { intercept, onFailure: "allow" });
  const both = await world.all([{ account: "x" }, { account: "x" }]);
  expect([limits, ...outcomes(both)]).toEqual([3, "admitted", "refused"]);
});

it("a charge that the isolate counted is not counted twice after a wait", async () => {
  const intercept = ({ namespace }) => {
    if (namespace === "counted-locally") throw new UnavailableError("down");
  };
  const world = simulate([{ ...PER_IP, name: "counted-locally" }, PACED], { intercept });
  await world.one({ only: ["paced"] });
  expect((await world.one()).outcome).toBe("admitted");
});

it("a shadow rule's ban does not block its key", async () => {
  const world = simulate([{ ...PER_IP, block: "2h", shadow: true }]);
  const [, second] = await world.all([{}, { afterMs: 100 }]);
  expect(second.results[0].decision.blockedUntil).toBeDefined();
  expect(world.log.at(-1).banned).toBe(false);
});

it("a rule that has just started a ban is said to block the next request", async () => {
  const world = simulate([PER_IP, { ...ACCOUNT, block: "2h" }]);
  await world.one({ account: "x" });
  const first = await world.one({ account: "x", ip: "b" });
  calls(world);
  const next = await world.one({ account: "x" });
  expect(calls(world)).toEqual(["limit per-ip"]);
  const reasons = [first, next].map(({ results }) => results.at(-1).decision.reason);
  expect(reasons).toEqual(["limited", "blocked"]);
});

it("a decision that waits is kept running, so that it can give back its turn", async () => {
  const world = simulate([PACED]);
  await world.one();
  const waitUntil = vi.spyOn(workers, "waitUntil");
  const client = new AbortController();
  void world.clock.sleep(500).then(() => client.abort());
  await world.one({ signal: client.signal });
  const kept = await Promise.all(waitUntil.mock.calls.map(([promise]) => promise));
  waitUntil.mockRestore();
  expect(kept).toContainEqual(expect.objectContaining({ outcome: "abandoned" }));
});
