// What is checked once the traffic and the faults have stopped.
import { setTimeout as sleep } from "node:timers/promises";
import { BUCKET_NAMES, POOL_NAMES, QUOTA_NAMESPACES, RELAY_NAMES } from "./plan.ts";
import type { App } from "./sender.ts";

/** After this long with no call, Cloudflare takes an object's memory. */
const IDLE_MS = 10_000;

/** Makes a pool busy, leaves it alone, and takes its memory. Gives what its key has then lost. */
export async function lossToIdleness(app: App): Promise<number> {
  const check = { namespace: "idle", key: "k", limit: 100, window: "25s" };
  let remaining = check.limit;
  for (let hit = 0; hit < 8; hit++) ({ remaining } = (await app.api("POST /v1/limit", check)).body);
  await sleep(IDLE_MS);
  await app.restart();
  return remaining - (await app.api("POST /v1/peek", check)).body.remaining;
}

/** A day's quota would outlive any wait for the cleanup, so an admin deletes those keys. */
export async function deleteQuotas(app: App, keys: ReadonlySet<string>): Promise<void> {
  for (const namespace of QUOTA_NAMESPACES) {
    for (const key of keys)
      await app.api(`DELETE /v1/admin/bucket?namespace=${namespace}&key=${key}`);
  }
}

async function leftoversIn(app: App): Promise<string[]> {
  const leftovers: string[] = [];
  for (const name of [...BUCKET_NAMES, ...RELAY_NAMES]) {
    const { rows, alarm } = await app.stored(name);
    if (Object.keys(rows).length > 0 || alarm !== null) leftovers.push(name);
  }
  for (const name of POOL_NAMES) {
    const { kv, tables } = await app.dump("EDGEWEIR_POOL", name);
    if (Object.keys(kv).length + tables.length > 0) leftovers.push(name);
  }
  const { namespaces } = (await app.api("GET /v1/admin/namespaces")).body;
  return [
    ...leftovers,
    ...namespaces.map(({ name }: { name: string }) => `index entries of ${name}`),
  ];
}

/** Waits for all storage to go. Gives what is left after `mostMs`. */
export async function awaitCleanup(app: App, mostMs: number): Promise<string[]> {
  const deadline = Date.now() + mostMs;
  for (;;) {
    const leftovers = await leftoversIn(app);
    if (leftovers.length === 0 || Date.now() > deadline) return leftovers;
    await sleep(1000);
  }
}
