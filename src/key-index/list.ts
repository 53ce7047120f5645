import { SECOND } from "../core/bounds.ts";
import { lacksMethod } from "../runtime/stubs.ts";
import { withDeadline } from "../runtime/time.ts";
import { feedOf } from "./feed.ts";
import type { EdgeweirIndex, KeyRange, NamespaceCount } from "./index-object.ts";
import { firstPage, type Page, sumCounts } from "./merge.ts";
import { type IndexBinding, inboxOf, shardsOf } from "./shards.ts";

const TIMEOUT_MS = 10 * SECOND;

/** Passes on what the tenant's inbox holds. Code from before there were inboxes holds nothing. */
async function drainInbox(binding: IndexBinding, tenant: string): Promise<void> {
  try {
    await withDeadline("the index", TIMEOUT_MS, () => binding.getByName(inboxOf(tenant)).drain());
  } catch (error) {
    if (!lacksMethod(error)) throw error;
  }
}

async function askShards<T>(
  binding: IndexBinding,
  tenant: string,
  ask: (shard: DurableObjectStub<EdgeweirIndex>) => Promise<T[]>,
): Promise<T[]> {
  // So that a caller sees the keys that this isolate has just made or deleted.
  await feedOf(binding).flush(tenant);
  await drainInbox(binding, tenant);
  const answers = shardsOf(tenant).map((shard) =>
    withDeadline("the index", TIMEOUT_MS, () => ask(binding.getByName(shard))),
  );
  return (await Promise.all(answers)).flat();
}

/** A page of a tenant's keys in order, and whether more follow. */
export async function listKeys(
  binding: IndexBinding,
  tenant: string,
  range: KeyRange,
): Promise<Page> {
  const oneMore = { ...range, limit: range.limit + 1 };
  const keys = await askShards<string>(binding, tenant, (shard) => shard.keys(oneMore));
  return firstPage(keys, range.limit);
}

export async function listNamespaces(
  binding: IndexBinding,
  tenant: string,
): Promise<NamespaceCount[]> {
  const counts = await askShards<NamespaceCount>(binding, tenant, (shard) => shard.namespaces());
  return sumCounts(counts);
}
