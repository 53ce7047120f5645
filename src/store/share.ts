// One isolate's share of a crowded key, for when its object can't be reached.
import type { Command } from "../core/key/commands.ts";
import type { Limit } from "../core/limits/limit.ts";

/** Among this many isolates or fewer, each has a share of at least one. */
const FEW_ISOLATES = 10;

/** From 0 to 1. It is drawn on first use: global scope has no randomness. */
let luck: number | undefined;

/** A share is rounded up or down by the isolate's luck, so all the shares add up to about `total`. */
function shareOf(total: number, isolates: number): number {
  luck ??= Math.random();
  return isolates <= FEW_ISOLATES
    ? Math.ceil(total / isolates)
    : Math.floor(total / isolates + luck);
}

/** A share holds whole requests of this cost. */
function shareOfLimit(limit: Limit, cost: number, isolates: number): Limit {
  const part = (total: number, among: number): number =>
    Math.min(total, cost * shareOf(total / cost, among));
  // A small burst reaches only some of the isolates, so those share the whole rate.
  const scarce = isolates > FEW_ISOLATES && limit.capacity < limit.limit;
  const holders = scarce ? Math.min(isolates, limit.capacity / cost) : isolates;
  return { ...limit, limit: part(limit.limit, holders), capacity: part(limit.capacity, isolates) };
}

/** The command under this isolate's share. `undefined` if that share can never admit it. */
export function underShare(command: Command, isolates: number): Command | undefined {
  if (command.op === "bulkhead-acquire") {
    const { policy } = command;
    const maxConcurrent = shareOf(policy.maxConcurrent, isolates);
    const maxQueue = shareOf(policy.maxQueue, isolates);
    const share = { ...policy, maxConcurrent, maxQueue, adaptive: null };
    return maxConcurrent > 0 ? { ...command, policy: share } : undefined;
  }
  if (command.op !== "limit" && command.op !== "peek") return command;
  const { cost } = command;
  // What can never fit is refused as such.
  if (command.limits.some(({ capacity }) => cost > capacity || capacity === 0)) return command;
  const limits = command.limits.map((limit) => shareOfLimit(limit, Math.max(1, cost), isolates));
  if (limits.some(({ limit, capacity }) => limit === 0 || capacity === 0)) return undefined;
  // To be over a share is not to be over the limit, so it starts no ban.
  return command.op === "limit"
    ? { ...command, limits, blockMs: undefined }
    : { ...command, limits };
}
