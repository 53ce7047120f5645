import { beforeEach, describe, expect, it, vi } from "vitest";
import { InputError } from "../../src/core/errors.ts";
import { START, simulate, TIMEOUT_MS } from "./simulation.ts";

const PER_IP = { name: "per-ip", limit: 3, window: "1h" };
const ACCOUNT = { name: "account", key: ["header:account"], limit: 10, window: "1h", block: "15m" };
const SHARED = { name: "shared", key: [], limit: 20, window: "1h" };
const LOGIN = { ...ACCOUNT, limit: 5, window: "10m", count: { status: [401] } };

const times = (count, each) => Array.from({ length: count }, (_, index) => each(index));
const admitted = (requests) => requests.filter(({ outcome }) => outcome === "admitted");
const calls = ({ log }) => log.splice(0).map(({ command, rule }) => `${command.op} ${rule}`);
const used = async (world, rule, key) => (await world.inspect(rule, key))?.limits[0]?.used ?? 0;
const bothOrders = (a, b) => [[[a, b]], [[b, a]]];

beforeEach(() => {
  vi.spyOn(console, "warn").mockImplementation(() => {});
});

describe("a refused request", () => {
  it.each(bothOrders(PER_IP, ACCOUNT))("bans no account", async (rules) => {
    const world = simulate(rules);
    expect(admitted(await world.all(times(40, () => ({ account: "x" }))))).toHaveLength(3);
    expect(await used(world, "account", "x")).toBe(3);
    expect((await world.one({ ip: "owner", account: "x" })).outcome).toBe("admitted");
  });

  it.each(bothOrders(PER_IP, SHARED))("takes no room in a shared bucket", async (rules) => {
    const flood = times(50, () => ({}));
    const requests = await simulate(rules).all([...flood, ...times(5, (i) => ({ ip: `ip${i}` }))]);
    expect(admitted(requests.slice(0, 50))).toHaveLength(3);
    expect(admitted(requests.slice(50))).toHaveLength(5);
  });

  it.each(bothOrders({ ...PER_IP, name: "team", key: ["header:team"] }, ACCOUNT))(
    "keeps nobody out when both buckets are shared",
    async (rules) => {
      const flood = times(40, () => ({ team: "t", account: "x" }));
      const requests = await simulate(rules).all([
        ...flood,
        { team: "u", account: "x", afterMs: 1 },
      ]);
      expect(
        admitted(requests)
          .map(({ team }) => team)
          .sort(),
      ).toEqual(["t", "t", "t", "u"]);
    },
  );

  it("does not ban its own client through charges that are given back", async () => {
    const world = simulate([
      { ...PER_IP, block: "15m" },
      { ...SHARED, limit: 1 },
    ]);
    await world.all(times(10, () => ({})));
    expect((await world.one({ only: ["per-ip"] })).outcome).toBe("admitted");
  });

  it("books no turn", async () => {
    const world = simulate([
      { ...SHARED, limit: 1, window: "1s", wait: "30s" },
      { ...ACCOUNT, limit: 1 },
    ]);
    await world.all(times(10, () => ({ account: "x" })));
    expect(calls(world).filter((call) => call === "limit shared")).toHaveLength(1);
  });

  it("is counted only under the rules that refuse it", async () => {
    const world = simulate([PER_IP, { ...SHARED, limit: 0 }]);
    expect(await world.one()).toMatchObject({ outcome: "refused", retryAfterMs: null });
    expect(world.verdicts).toEqual(["shared refused"]);
    expect(await used(world, "per-ip", "a")).toBe(0);
  });

  it("asks a bucket that refused lately first, and peeks at the others once a second", async () => {
    const world = simulate([
      { ...PER_IP, name: "wide", limit: 9 },
      { ...PER_IP, limit: 1 },
    ]);
    for (let index = 0; index < 3; index++) await world.one();
    calls(world);
    await world.one();
    expect(calls(world)).toEqual(["limit per-ip"]);
    await world.one({ afterMs: 1000 });
    expect(calls(world)).toEqual(["limit per-ip", "peek wide"]);
  });
});

describe("a ban", () => {
  const login = (status) => ({ account: "x", status, originMs: 1500 });

  it("does not follow six right logins at once", async () => {
    const world = simulate([LOGIN]);
    expect(admitted(await world.all(times(6, () => login(200))))).toHaveLength(5);
    expect((await world.one(login(200))).outcome).toBe("admitted");
  });

  it("follows wrong logins as soon as they have been answered", async () => {
    const world = simulate([LOGIN]);
    expect(admitted(await world.all(times(50, () => login(401))))).toHaveLength(5);
    expect((await world.one(login(200))).retryAfterMs).toBe(900_000);
  });

  it("follows charges that every rule has admitted", async () => {
    const world = simulate([{ ...PER_IP, block: "2h" }, SHARED]);
    await world.all(times(3, () => ({})));
    expect((await world.one()).retryAfterMs).toBe(7_200_000);
  });

  it("follows charges whose requests were lost, once their holds have expired", async () => {
    const intercept = (_, { op }) => (op === "confirm" ? "hang" : undefined);
    const world = simulate([LOGIN], { intercept });
    await world.all(times(5, () => login(401)));
    expect((await world.one(login(200))).retryAfterMs).toBeLessThan(600_000);
    expect((await world.one({ ...login(200), afterMs: 180_000 })).retryAfterMs).toBe(900_000);
  });
});

describe("waiting", () => {
  const BY_CLOCK = {
    ...PER_IP,
    limit: 1,
    window: "12s",
    algorithm: "fixed-window",
    align: "clock",
    wait: "15s",
  };

  it("keeps a shared limit at the origin", async () => {
    const world = simulate([{ ...SHARED, limit: 2, window: "1s" }, BY_CLOCK]);
    const eight = (more) => times(8, (i) => ({ ip: `ip${i}`, afterMs: i * 600, ...more }));
    await world.all(eight({ only: ["per-ip"] }));
    const arrivals = admitted(await world.all(eight())).map(({ endedAt }) => endedAt - START);
    expect(arrivals.map((ms) => Math.floor(ms / 1000))).toEqual([12, 12]);
  });

  it("moves the other rules' charges, and counts each once", async () => {
    const world = simulate([PER_IP, { ...SHARED, limit: 1, window: "2s", wait: "5s" }]);
    const requests = await world.all(times(3, () => ({})));
    expect(admitted(requests)).toHaveLength(3);
    expect(requests[2].results[0].decision.at - START).toBeGreaterThan(4000);
    expect(await used(world, "per-ip", "a")).toBe(3);
  });

  it("is spared to a request that a later rule will refuse", async () => {
    const world = simulate([BY_CLOCK, { ...SHARED, limit: 1 }]);
    await world.one();
    const { outcome, sentAt, endedAt } = await world.one();
    expect([outcome, endedAt - sentAt < 100]).toEqual(["refused", true]);
  });

  it("keeps a client that leaves a shared queue charged under its own rule", async () => {
    const world = simulate([PER_IP, { ...SHARED, limit: 1, window: "20s", wait: "30s" }]);
    await world.one();
    const client = new AbortController();
    void world.clock.sleep(500).then(() => client.abort());
    expect((await world.one({ signal: client.signal })).outcome).toBe("abandoned");
    expect(await used(world, "per-ip", "a")).toBe(2);
    expect((await world.one({ ip: "b" })).results[1].waitedMs).toBeLessThan(20_000);
  });

  it("gives everything back when the client leaves its own queue", async () => {
    const world = simulate([PER_IP, { name: "paced", limit: 1, window: "20s", wait: "30s" }]);
    await world.one();
    const client = new AbortController();
    void world.clock.sleep(500).then(() => client.abort());
    expect((await world.one({ signal: client.signal })).outcome).toBe("abandoned");
    expect(await used(world, "per-ip", "a")).toBe(1);
  });
});

describe("the retry time", () => {
  it.each(
    bothOrders(
      { ...PER_IP, limit: 1, window: "2s" },
      { name: "slow", limit: 1, window: "1h", wait: "1s" },
    ),
  )("is the longest of all the rules", async (rules) => {
    const world = simulate(rules);
    await world.one();
    expect((await world.one()).retryAfterMs).toBeGreaterThan(3_599_000);
  });

  it("does not come from a peek that a charge has outdated", async () => {
    const world = simulate([
      { ...PER_IP, limit: 1, window: 100 },
      { ...SHARED, limit: 2 },
    ]);
    for (const afterMs of [0, 0, 100]) await world.one({ afterMs });
    expect((await world.one()).retryAfterMs).toBeGreaterThan(3_599_000);
  });
});

describe("a shadow rule", () => {
  it.each([0, 10])("counts the requests that the others admit, %i ms apart", async (gapMs) => {
    const world = simulate([
      { ...SHARED, name: "trial", limit: 30, shadow: true },
      { ...PER_IP, limit: 50 },
    ]);
    const requests = await world.all(times(400, (index) => ({ afterMs: index * gapMs })));
    expect(admitted(requests)).toHaveLength(50);
    const count = (verdict) => world.verdicts.filter((each) => each === verdict).length;
    expect([count("trial allowed"), count("trial would-refuse")]).toEqual([30, 20]);
  });
});

describe("round trips", () => {
  it.each([{}, { block: "1h" }, { key: [] }, { wait: "1s" }])(
    "one rule with %j makes one",
    async (more) => {
      const world = simulate([{ ...PER_IP, limit: 1, ...more }]);
      expect((await world.all([{}, {}])).map(({ outcome }) => outcome)).toEqual([
        "admitted",
        "refused",
      ]);
      expect(calls(world)).toEqual(["limit per-ip", "limit per-ip"]);
    },
  );

  it("the client's own rules share one, and a shared rule adds one", async () => {
    const world = simulate([SHARED, PER_IP, { ...PER_IP, name: "also" }]);
    const { sentAt, endedAt, results } = await world.one();
    expect(endedAt - sentAt).toBe(6);
    expect(calls(world)).toEqual(["limit per-ip", "limit also", "limit shared"]);
    expect(results.map(({ plan }) => plan.rule.name)).toEqual(["shared", "per-ip", "also"]);
  });

  it("a shared bucket that is far from its limit needs no confirmation", async () => {
    const world = simulate([SHARED, { ...ACCOUNT, limit: 1000 }]);
    await world.one({ account: "x" });
    expect(calls(world)).toEqual(["limit account", "limit shared"]);
  });
});

describe("when buckets fail", () => {
  it("all rules share one timeout", async () => {
    const rules = [PER_IP, ACCOUNT, SHARED, { ...SHARED, name: "trial", shadow: true }];
    const world = simulate(rules, { intercept: () => "hang", onFailure: "allow" });
    const { sentAt, endedAt, results } = await world.one({ account: "x" });
    expect(endedAt - sentAt).toBe(TIMEOUT_MS);
    expect(results.map(({ decision }) => decision.degraded)).toEqual([true, true, true, true]);
  });

  it("a wait for a turn does not use up the timeout", async () => {
    const world = simulate([{ ...PER_IP, limit: 1, window: "5s", wait: "9s" }, SHARED]);
    const [, { results }] = await world.all([{}, {}]);
    expect(results.map(({ decision }) => decision.degraded)).toEqual([undefined, undefined]);
  });

  it("an error gives the other charges back", async () => {
    const intercept = ({ namespace }) => {
      if (namespace === "also") throw new InputError("no room");
    };
    const world = simulate([{ ...PER_IP, name: "also" }, PER_IP], { intercept });
    await expect(world.one()).rejects.toThrow("no room");
    expect(calls(world)).toEqual(["limit per-ip", "refund per-ip"]);
  });

  it("objects of the release before, which know no holds, get no command that they don't know", async () => {
    const intercept = (_, { hold, replaces, ...older }) => older;
    const world = simulate([LOGIN, SHARED], { intercept });
    expect(admitted(await world.all(times(9, () => ({ account: "x", status: 401 }))))).toHaveLength(
      5,
    );
    expect(calls(world)).not.toContain("confirm account");
  });
});
