import { evictDurableObject, runDurableObjectAlarm, runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { seededRandom } from "../../sim/random.ts";
import { DAY, HOUR, MINUTE, NEVER } from "../../src/core/bounds.ts";
import { listKeys } from "../../src/key-index/list.ts";
import { Inbox } from "../../src/key-index/object/inbox.ts";
import { byCodePoint } from "../../src/key-index/order.ts";
import { inboxOf, shardOf, shardsOf } from "../../src/key-index/shards.ts";

/** In the future, so that no alarm rings by itself. */
const START = Date.UTC(2100, 0, 1);
beforeEach(() => vi.useFakeTimers({ now: START, toFake: ["Date"] }));
afterEach(() => vi.useRealTimers());

const object = (name = crypto.randomUUID()) => env.EDGEWEIR_INDEX.getByName(name);
const later = (ms) => vi.setSystemTime(Date.now() + ms);
const entry = (key, until = NEVER, stamp = Date.now()) => ({ namespace: "n", key, until, stamp });
const many = (length, until) => Array.from({ length }, (_, key) => entry(`key-${key}`, until));
const ALL = { namespace: "n", prefix: "", limit: 1e6 };
const listed = async (tenant) => (await listKeys(env.EDGEWEIR_INDEX, tenant, ALL)).keys;

/** How many rows each table has, and the alarm. */
const holdings = (stub) =>
  runInDurableObject(stub, async (_, { storage }) => {
    const own = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*'";
    const count = (name) => storage.sql.exec(`SELECT count(*) AS n FROM ${name}`).one().n;
    const tables = [...storage.sql.exec(own)].map(({ name }) => [name, count(name)]);
    return { ...Object.fromEntries(tables), alarm: await storage.getAlarm() };
  });

test("a shard answers as a plain map would, through folds, splits, sweeps and joins", async () => {
  const { between, pick } = seededRandom(7);
  const below = (bound) => between(0, Math.max(0, bound - 1));
  const NAMESPACES = ["n.more", "n", "n0"];
  const STARTS = ["", "a", "a/", "\0", '"\\', "é", "\ufeff", "\uffff", "😀"];
  const shard = object();
  const model = new Map();
  let mostPages = 0;
  for (let round = 0; round < 30; round++) {
    const updates = Array.from({ length: round < 20 ? 400 : 5 }, (_, index) => ({
      namespace: pick(NAMESPACES),
      key: `${pick(STARTS)}${below(150)}`.padEnd(200, "x"),
      until: pick([0, Date.now() + below(20 * MINUTE), Date.now() + below(MINUTE)]),
      // Some arrive after a later one. The fraction keeps two stamps from being equal.
      stamp: Date.now() - below(25_000) + index / 1000,
    }));
    await shard.update(updates);
    for (const update of updates) {
      const name = `${update.namespace}/${update.key}`;
      if (!(model.get(name)?.stamp > update.stamp)) model.set(name, update);
    }
    if (round % 10 === 9 || round > 20) await runDurableObjectAlarm(shard);
    mostPages = Math.max(mostPages, (await holdings(shard)).pages ?? 0);

    const live = [...model.values()].filter(({ until }) => until > Date.now());
    const keysIn = (name) => live.filter(({ namespace }) => namespace === name).map((e) => e.key);
    const [namespace, prefix, limit] = [pick(NAMESPACES), pick(STARTS), pick([1, 50, 5000])];
    const matching = keysIn(namespace).filter((key) => key.startsWith(prefix));
    const skipped = below(matching.sort(byCodePoint).length);
    expect(await shard.keys({ namespace, prefix, limit, after: matching[skipped - 1] })).toEqual(
      matching.slice(skipped, skipped + limit),
    );
    const counts = NAMESPACES.map((name) => ({ name, buckets: keysIn(name).length }));
    expect(await shard.namespaces()).toEqual(counts.filter(({ buckets }) => buckets > 0));
    later(round < 20 ? 10_000 : 2 * MINUTE);
  }
  expect(mostPages).toBeGreaterThan(8);
  expect((await holdings(shard)).pages).toBeLessThanOrEqual(2);
});

test("20,000 keys take a few dozen rows, which go when the keys have lapsed", async () => {
  const shard = object();
  await shard.update(many(20_000, START + HOUR));
  const { journal, pages } = await holdings(shard);
  expect(journal).toBe(0);
  expect(pages).toBeLessThan(36);
  await runDurableObjectAlarm(shard);
  expect((await holdings(shard)).alarm).toBe(START + HOUR);
  later(HOUR);
  await runDurableObjectAlarm(shard);
  expect(await holdings(shard)).toEqual({ alarm: null });
});

test("a format 1 shard of many keys is migrated whole, with its removals", async () => {
  const shard = object();
  const keys = many(12_000).map(({ key }) => key);
  await runInDurableObject(shard, (_, { storage: { sql, kv } }) => {
    sql.exec(`CREATE TABLE entries (namespace TEXT NOT NULL, key BLOB NOT NULL,
      until INTEGER NOT NULL, stamp INTEGER NOT NULL, PRIMARY KEY (namespace, key)) WITHOUT ROWID`);
    const insert = (namespace, key, until) =>
      sql.exec(
        "INSERT INTO entries VALUES (?, ?, ?, ?)",
        ...[namespace, new TextEncoder().encode(key), until, START],
      );
    for (const key of keys) insert("n", key, START + DAY);
    insert("n", "removed", 0);
    insert("n.more", "\ufeff\0😀", NEVER);
    kv.put("format", 1);
  });
  await shard.update([entry("removed", NEVER, START - 1)]);
  await evictDurableObject(shard);
  expect(await shard.keys(ALL)).toEqual(keys.sort());
  expect(await shard.keys({ ...ALL, namespace: "n.more" })).toEqual(["\ufeff\0😀"]);
  expect(await holdings(shard)).not.toHaveProperty("entries");
});

test("an inbox keeps its updates through an eviction, passes them on by itself, and vanishes", async () => {
  const inbox = object(inboxOf("own"));
  for (const each of many(30)) await inbox.enqueue("own", [each]);
  expect(await holdings(inbox)).toMatchObject({ journal: 1, alarm: START + 20_000 });
  await evictDurableObject(inbox);
  await runDurableObjectAlarm(inbox);
  const inShards = await Promise.all(shardsOf("own").map((name) => object(name).keys(ALL)));
  expect(inShards.flat()).toHaveLength(30);
  await runDurableObjectAlarm(inbox);
  expect(await holdings(inbox)).toEqual({ alarm: null });
});

test("a listing shows all that the inbox holds, however much", async () => {
  await object(inboxOf("much")).enqueue("much", many(15_000));
  expect(await listed("much")).toHaveLength(15_000);
});

test("an inbox loses nothing that fails to go, or that comes while it drains", async () => {
  await runInDurableObject(object(), async (_, { storage }) => {
    const received = [];
    let onCall = () => Promise.reject(new Error("down"));
    const update = async (entries) => {
      await onCall();
      received.push(...entries.map(({ key }) => key));
    };
    const inbox = new Inbox(storage, () => ({ getByName: () => ({ update }) }));
    await inbox.add("t", [entry("first")]);
    await expect(inbox.drain()).rejects.toThrow("down");
    onCall = () => {
      onCall = () => {};
      return inbox.add("t", [entry("meanwhile")]);
    };
    await Promise.all([inbox.drain(), inbox.drain()]);
    expect(received).toEqual(["first", "meanwhile"]);
  });
});

test("a removal outlasts an older update that a late inbox still holds", async () => {
  const shard = object(shardOf({ tenant: "late", key: "k" }));
  await object(inboxOf("late")).enqueue("late", [entry("k")]);
  await shard.update([entry("k", 0, START + 1)]);
  later(100_000);
  await runDurableObjectAlarm(shard);
  expect(await listed("late")).toEqual([]);
});
