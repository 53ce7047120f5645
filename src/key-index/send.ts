import { SECOND } from "../core/bounds.ts";
import { withDeadline } from "../runtime/time.ts";
import {
  type InboxReceipt,
  type IndexBinding,
  type IndexEntry,
  inboxOf,
  shardOf,
} from "./shards.ts";

export const SEND_TIMEOUT_MS = 4 * SECOND;

/** An inbox that runs older code gives no receipt. */
export function sendToInbox(
  binding: IndexBinding,
  tenant: string,
  entries: readonly IndexEntry[],
): Promise<InboxReceipt | undefined> {
  return withDeadline<InboxReceipt>("the index", SEND_TIMEOUT_MS, () =>
    binding.getByName(inboxOf(tenant)).enqueue(tenant, entries),
  );
}

/** Makes one call to each shard concerned. If one fails, it is safe to send all the entries again. */
export async function sendToShards(
  binding: IndexBinding,
  tenant: string,
  entries: readonly IndexEntry[],
): Promise<void> {
  const batches = Map.groupBy(entries, ({ key }) => shardOf({ tenant, key }));
  const calls = Array.from(batches, ([shard, batch]) =>
    withDeadline("the index", SEND_TIMEOUT_MS, () => binding.getByName(shard).update(batch)),
  );
  for (const call of await Promise.allSettled(calls)) {
    if (call.status === "rejected") throw call.reason;
  }
}
