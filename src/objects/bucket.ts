import { addressOf } from "../core/address.ts";
import { MINUTE, SECOND } from "../core/bounds.ts";
import type { BulkheadGrant, Command, Op, Result } from "../core/key/commands.ts";
import { execute } from "../core/key/execute.ts";
import type { SavedListing } from "../key-index/listing.ts";
import { entryOf, type IndexBinding, type IndexUpdate, shardOf } from "../key-index/shards.ts";
import { inJurisdiction } from "../runtime/jurisdiction.ts";
import { warn } from "../runtime/log.ts";
import { withDeadline } from "../runtime/time.ts";
import { DurableObject } from "../runtime/workers.ts";
import { BulkheadWaiters, untilNextExpiry } from "./bulkhead-waiters.ts";
import { Crowd } from "./crowd.ts";
import { Relay } from "./relay.ts";
import { StoredKey } from "./stored-key.ts";
import {
  type Caller,
  type RelayCall,
  type Reply,
  type ReplyText,
  readReply,
  resultOrThrow,
  toFault,
} from "./wire.ts";

const INDEX_TIMEOUT_MS = 5 * SECOND;

/**
 * One key's limits, breaker, bulkhead and counter. Export it from your Worker and bind it.
 *
 * A call loads, decides and writes with no `await` between, so nothing can interleave with it, and
 * the runtime holds the reply back until the write is durable.
 *
 * Other objects of the class are relays, so that a Worker needs no further class.
 */
export class EdgeweirBucket extends DurableObject<{ EDGEWEIR_INDEX?: IndexBinding }> {
  readonly #waiters = new BulkheadWaiters();
  readonly #crowd = new Crowd();
  #loaded: StoredKey | undefined;
  /** By the object's id: Workers that share this class may each have an object of that name. */
  #relays: Map<string, Relay> | undefined;

  /** Runs commands in order, at one instant, with at most one write. `listed`: index the key. */
  run(commands: readonly Command[], listed: boolean, caller?: Caller): ReplyText {
    const now = Date.now();
    const key = this.#load(now);
    try {
      const { results, index } = this.#run(key, commands, listed, now);
      this.#waiters.wake(key.state, commands, now);
      return JSON.stringify({
        results,
        index,
        crowd: this.#crowd.hear(caller, now),
      } satisfies Reply);
    } catch (error) {
      // Memory may now be ahead of storage, so start again from storage.
      key.abandon();
      this.#loaded = undefined;
      throw error;
    }
  }

  /** Waits for a place in the bulkhead's queue to become a permit. */
  claim(command: Command<"bulkhead-claim">): Promise<BulkheadGrant> {
    const key = {
      apply: <O extends Op>(each: Command<O>) =>
        resultOrThrow(
          readReply(this.run([each as Command], false)).results[0] ?? null,
        ) as Result<O>,
      untilNextExpiry: () => untilNextExpiry(this.#load(Date.now()).state, Date.now()),
    };
    return this.#waiters.wait(key, command);
  }

  /** For a relay, whose name says which object it serves. Gives a `RelayReply` as JSON. */
  async relay(call: RelayCall): Promise<string> {
    const { to } = call;
    this.#relays ??= new Map();
    const relay = this.#relays.get(to.id) ?? new Relay(to, this.env, this.ctx.id.jurisdiction);
    this.#relays.set(to.id, relay);
    return JSON.stringify(await relay.pass(call));
  }

  /** Only cleans up and mends the index: no answer depends on it. */
  override async alarm(): Promise<void> {
    const now = Date.now();
    const key = this.#load(now);
    if (key.state.expiresAt <= now) return this.#erase(key, key.listing.end(now));
    const listing = key.listing.saved;
    if (listing && key.owesConfirmation) {
      const told = await this.#tellIndex(listing, key.listing.update(listing.until, now));
      if (told && key.listing.saved === listing) {
        listing.confirmed = true;
        key.writeExact();
      }
    }
    if (key.stored) key.lookAgain(Date.now());
  }

  #load(now: number): StoredKey {
    this.#loaded ??= new StoredKey(this.ctx.storage, now);
    return this.#loaded;
  }

  #run(key: StoredKey, commands: readonly Command[], listed: boolean, now: number): Reply {
    const { state, listing } = key;
    const { revision } = state;
    let deleted = false;
    const results = commands.map((command) => {
      deleted ||= command.op === "delete";
      try {
        return execute(state, command, now);
      } catch (error) {
        return toFault(error);
      }
    });
    let index: IndexUpdate | undefined;
    if (deleted && state.expiresAt <= now) {
      if (key.stored) void this.#erase(key, listing.end(now, 0));
      if (listed) index = listing.update(0, now);
    } else if (state.revision !== revision) {
      const name = listing.saved?.name ?? (listed ? this.ctx.id.name : undefined);
      if (name !== undefined) index = listing.extend(name, state.expiresAt, now);
      key.commit(now, index !== undefined);
    }
    return { results, index };
  }

  async #erase(key: StoredKey, listing: SavedListing | undefined): Promise<void> {
    key.erase();
    if (!listing || (await this.#tellIndex(listing, key.listing.update(0, Date.now())))) return;
    if (key.stored) return;
    // Remember the entry, and try to remove it again.
    key.listing.saved = { ...listing, removing: true };
    key.writeExact();
    key.lookAgain(Date.now(), MINUTE);
  }

  async #tellIndex({ name }: SavedListing, update: IndexUpdate): Promise<boolean> {
    const binding = this.env.EDGEWEIR_INDEX;
    if (!binding) return true;
    const address = addressOf(name);
    try {
      await withDeadline("the index", INDEX_TIMEOUT_MS, () =>
        inJurisdiction(binding, this.ctx.id.jurisdiction)
          .getByName(shardOf(address))
          .update([entryOf(address, update)]),
      );
      return true;
    } catch (error) {
      warn("index-update-failed", error);
      return false;
    }
  }
}
