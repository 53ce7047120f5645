import type { Address } from "../core/address.ts";
import { NEVER } from "../core/bounds.ts";
import type { Command, Result } from "../core/key/commands.ts";
import { feedOf } from "./feed.ts";
import { listKeys } from "./list.ts";
import type { IndexBinding, KeyRange } from "./shards.ts";

// Blocked and overridden keys are few among many, so they get a list of their own in the index. A
// mark only says where to look: whoever lists them asks each key, and removes marks that are stale.

export type Mark = "blocked" | "overridden";

/** No tenant has a plus in its name. This name is part of the stored format. */
const listOf = (tenant: string): string => `${tenant}+marks`;

/** Lists the key until `until`; 0 removes it. Of two updates, the one with the later `at` wins. */
export function setMark(
  index: IndexBinding,
  { tenant, namespace, key }: Address,
  mark: Mark,
  until: number,
  at: number,
): void {
  const entry = { tenant: listOf(tenant), namespace: mark, key: `${namespace}/${key}` };
  feedOf(index).add(entry, { until, stamp: at }, Date.now());
}

export function mayMark(command: Command): boolean {
  if (command.op === "limit") return command.blockMs !== undefined && !command.shadow;
  return command.op === "block" || command.op === "override";
}

/** Marks the key if the command, for which `mayMark` holds, has blocked, banned or overridden it. */
export async function markAfter(
  index: IndexBinding,
  address: Address,
  answer: Promise<Result>,
): Promise<Result> {
  const result = await answer;
  const { blockedUntil, expiresAt } = result as Partial<Result<"block"> & Result<"override">>;
  const now = Date.now();
  if (blockedUntil) setMark(index, address, "blocked", blockedUntil, now);
  if (expiresAt !== undefined) setMark(index, address, "overridden", expiresAt ?? NEVER, now);
  return result;
}

/** Sends this isolate's marks now, in place of within a second. */
export function flushMarks(index: IndexBinding, tenant: string): Promise<void> {
  return feedOf(index).flush(listOf(tenant));
}

/** A page of marked keys, each as `namespace/key`. */
export function listMarks(
  index: IndexBinding,
  tenant: string,
  mark: Mark,
  range: Omit<KeyRange, "namespace">,
): Promise<{ keys: string[]; more: boolean }> {
  return listKeys(index, listOf(tenant), { ...range, namespace: mark });
}
