import {
  type Address,
  addressOf,
  KEY_OF_ALL,
  nameOf,
  ORIGINS_NAMESPACE,
} from "../../core/address.ts";
import type { BucketView, BulkheadGrant, Command, Op, Result } from "../../core/key/commands.ts";
import { feedOf } from "../../key-index/feed.ts";
import type { IndexBinding } from "../../key-index/shards.ts";
import { type PoolPlace, poolOf } from "../../objects/pool/placement.ts";
import { isAddress } from "../../objects/pool/regions.ts";
import type { Fault } from "../../objects/wire.ts";
import { stubOf } from "../../runtime/stubs.ts";
import { sleep } from "../../runtime/time.ts";
import type { Observer } from "../observer.ts";
import type { SendBatch } from "./batcher.ts";
import { BINDINGS } from "./bindings.ts";
import { type FastPaths, fastPathsOf } from "./isolate.ts";
import type { Pools } from "./pools.ts";
import type { BucketBinding, Target } from "./routes.ts";

export interface TransportSettings {
  /** Without it, keys that have their own objects are not listed. */
  readonly index?: IndexBinding | undefined;
  /** Without it, no address may have `pools`. */
  readonly pools?: Pools | undefined;
  readonly locationHint?: DurableObjectLocationHint | undefined;
  /** The name of the buckets' binding, if it has been renamed. */
  readonly binding?: string | undefined;
  readonly observer?: Observer | undefined;
}

/** An object that has not answered after this long may be crowded, so the next call takes a relay. */
const LATE_MS = 250;

/** A waiter at a crowded bulkhead asks this often, but a request may make only so many calls. */
const CLAIM_EVERY_MS = 50;
const MOST_CLAIMS = 100;

const isOfLayer = (op: Op): boolean => op.startsWith("breaker-") || op.startsWith("bulkhead-");

/** Whether every request may need the bucket, wherever it comes from. */
function isSharedByAll({ namespace, key }: Address, op: Op): boolean {
  return key === KEY_OF_ALL || (namespace === ORIGINS_NAMESPACE && isOfLayer(op));
}

/** Breakers, bulkheads and counters keep an object each, even in a pooled namespace. */
function needsOwnObject(op: Op): boolean {
  return op === "counter" || isOfLayer(op);
}

/** Any limits, block or override in the key's own object date from before the pools: leave them out. */
function joinViews(pooled: BucketView | null, own: BucketView | null): BucketView | null {
  if (!own?.breaker && !own?.bulkhead && !own?.counter) return pooled;
  const { limits, blockedUntil, override, ...rest } = own;
  if (pooled === null) return { ...rest, limits: [] };
  const forever = pooled.expiresAt === null || own.expiresAt === null;
  return {
    ...rest,
    ...pooled,
    createdAt: Math.min(pooled.createdAt, own.createdAt),
    updatedAt: Math.max(pooled.updatedAt, own.updatedAt),
    expiresAt: forever ? null : Math.max(pooled.expiresAt ?? 0, own.expiresAt ?? 0),
  };
}

/** Takes a command to the object that holds its key: the key's own, or its pool. */
export class Transport {
  readonly #binding: BucketBinding;
  readonly #settings: TransportSettings;
  readonly #fast: FastPaths;

  constructor(binding: BucketBinding, settings: TransportSettings) {
    this.#binding = binding;
    this.#settings = settings;
    this.#fast = fastPathsOf(binding);
  }

  /** Commands for one key keep their order within a call. A call that is late may be overtaken. */
  send<O extends Op>(
    address: Address,
    command: { readonly op: O } & Command<O>,
    timeoutMs: number,
  ): Promise<Result<O>> {
    return this.#route(address, command as Command, timeoutMs) as Promise<Result<O>>;
  }

  /** Waits in a bulkhead's queue. It takes a call of its own, so that no batch waits with it. */
  async claim(
    address: Address,
    command: Command<"bulkhead-claim">,
    timeoutMs: number,
  ): Promise<BulkheadGrant> {
    const name = nameOf(address);
    const giveUpAt = Date.now() + command.policy.maxWaitMs + timeoutMs;
    // A crowded object has no room for a call from each waiter, so they ask in batches.
    while (this.#fast.bucketRoutes.isolatesAt(name, Date.now()) > 1 && Date.now() < giveUpAt) {
      const grant = await this.send<"bulkhead-claim">(address, command, timeoutMs);
      if (!grant.waiting) return grant;
      await sleep(Math.max(CLAIM_EVERY_MS, command.policy.maxWaitMs / MOST_CLAIMS));
    }
    return stubOf(this.#binding, name, this.#settings.locationHint, timeoutMs).claim(command);
  }

  /**
   * How many isolates are known or likely to want the key. A pool's crowd says nothing of one of its
   * keys, and an address is one client's however many isolates it reaches.
   */
  isolatesFor(address: Address, op: Op, now: number): number {
    const { bucketRoutes, poolRoutes } = this.#fast;
    if (address.pools && !needsOwnObject(op)) {
      const { name } = poolOf(address, address.pools);
      return isSharedByAll(address, op) ? poolRoutes.isolatesAt(name, now) : 1;
    }
    return isAddress(address.key) ? 1 : bucketRoutes.isolatesAt(nameOf(address), now);
  }

  #route(address: Address, command: Command, timeoutMs: number): Promise<Result> {
    const { pools } = this.#settings;
    const { op } = command;
    if (!address.pools || !pools || needsOwnObject(op)) {
      return this.#toBucket(address, command, timeoutMs);
    }
    const place = poolOf(address, address.pools);
    const pooled = this.#toPool(pools, place, address, command, timeoutMs);
    if (op !== "inspect" && op !== "delete") return pooled;
    const both = Promise.all([pooled, this.#toBucket(address, command, timeoutMs)]);
    return op === "inspect"
      ? (both as Promise<[BucketView, BucketView]>).then((views) => joinViews(...views))
      : (both as Promise<Result<"delete">[]>).then((each) => ({
          deleted: each.some(({ deleted }) => deleted),
        }));
  }

  #toBucket(address: Address, command: Command, timeoutMs: number): Promise<Result> {
    const { index, locationHint, binding = BINDINGS.EdgeweirBucket, observer } = this.#settings;
    const { bucketRoutes, bucketCalls } = this.#fast;
    const name = nameOf(address);
    const call: SendBatch = async (batch, { waitMs, lateMs }) => {
      const commands = batch.map((pending) => pending.command);
      const listed = batch.some((pending) => pending.listed);
      // One client's object is late because it is new, and a new relay would be later still.
      if (lateMs >= LATE_MS && !isAddress(address.key)) bucketRoutes.detour(name);
      const namespace = this.#binding as unknown as Target["namespace"];
      const sharedByAll = isSharedByAll(address, command.op);
      const target = { namespace, binding, name, locationHint, sharedByAll };
      const reply = await bucketRoutes.send<Result | Fault>(target, { commands, listed }, waitMs);
      if (reply.index && index) feedOf(index).add(address, reply.index, Date.now());
      if (reply.crowd) observer?.sawCondition?.(address, "relayed");
      return reply.results;
    };
    const pending = { key: address.key, command, listed: index !== undefined, timeoutMs, call };
    return bucketCalls.send(name, pending, Date.now());
  }

  #toPool(
    pools: Pools,
    place: PoolPlace,
    address: Address,
    command: Command,
    timeoutMs: number,
  ): Promise<Result> {
    const { poolRoutes, poolCalls } = this.#fast;
    const call: SendBatch = async (batch, { waitMs, lateMs }) => {
      const keys = batch.map((pending) => pending.key);
      const commands = batch.map((pending) => pending.command);
      if (lateMs >= LATE_MS) poolRoutes.detour(place.name);
      const target = pools.target(place, isSharedByAll(address, command.op));
      const reply = await poolRoutes.send<Result | Fault>(target, { keys, commands }, waitMs);
      if (reply.crowd) {
        const key = `(pool ${addressOf(place.name).key})`;
        this.#settings.observer?.sawCondition?.({ ...address, key }, "relayed");
      }
      return reply.results;
    };
    const pending = { key: address.key, command, listed: false, timeoutMs, call };
    return poolCalls.send(place.name, pending, Date.now());
  }
}
