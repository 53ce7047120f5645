import type { Address } from "../core/address.ts";
import { hash32 } from "../core/hash.ts";
import type { EdgeweirIndex } from "./index-object.ts";

export type IndexBinding = DurableObjectNamespace<EdgeweirIndex>;

/** The index should list the key until `until`. Of two updates, the later `stamp` wins. */
export interface IndexUpdate {
  readonly until: number;
  readonly stamp: number;
  /** If the update only extends an entry, when that entry lapses. The update can wait until then. */
  readonly listedUntil?: number | undefined;
}

export interface IndexEntry extends Omit<IndexUpdate, "listedUntil"> {
  readonly namespace: string;
  readonly key: string;
}

export interface InboxReceipt {
  /** The caller should not send again for this long. */
  readonly pauseMs: number;
}

export interface KeyRange {
  readonly namespace: string;
  readonly prefix: string;
  /** Start after this key. */
  readonly after?: string | undefined;
  readonly limit: number;
}

export interface NamespaceCount {
  name: string;
  buckets: number;
}

/** For each tenant. The number and the names are part of the stored format. */
const SHARDS = 8;

/** An isolate drops an update that it could not deliver in this time. */
export const UPDATE_LIFE_MS = 30_000;

/** An inbox asks for no longer a pause, which leaves an update time for retries. */
export const LONGEST_PAUSE_MS = 15_000;

/** An inbox passes updates on within this time, and at once when keys are listed. */
export const INBOX_DELAY_MS = 20_000;

export const inboxOf = (tenant: string): string => `${tenant}/inbox`;

export function shardOf({ tenant, key }: Pick<Address, "tenant" | "key">): string {
  return `${tenant}/${hash32(key) % SHARDS}`;
}

export function shardsOf(tenant: string): string[] {
  return Array.from({ length: SHARDS }, (_, shard) => `${tenant}/${shard}`);
}

export function entryOf({ namespace, key }: Address, { until, stamp }: IndexUpdate): IndexEntry {
  return { namespace, key, until, stamp };
}
