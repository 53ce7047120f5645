import { addressOf } from "../core/address.ts";
import { MINUTE, SECOND } from "../core/bounds.ts";
import type { Command } from "../core/key/commands.ts";
import { type Engine, executeOn, LIMITS_ONLY } from "../core/key/engine.ts";
import { warn } from "../runtime/log.ts";
import { withDeadline } from "../runtime/time.ts";
import { DurableObject } from "../runtime/workers.ts";
import { entryOf, type IndexBinding, shardOf } from "./index-shards.ts";
import type { SavedListing } from "./listing.ts";
import { within } from "./placement.ts";
import { StoredKey } from "./stored-key.ts";
import { type IndexUpdate, type Reply, type ReplyText, toFault } from "./wire.ts";

const INDEX_TIMEOUT_MS = 5 * SECOND;

/**
 * One key's limits, bans and overrides. Export it from your Worker and bind it. The class of the same
 * name in "edgeweir" adds breakers, bulkheads and counters, and opens all that this one stores.
 *
 * A call loads, decides and writes with no `await` between, so nothing can interleave with it, and
 * the runtime holds the reply back until the write is durable.
 */
export class LimitsBucket extends DurableObject<{ EDGEWEIR_INDEX?: IndexBinding }> {
  protected readonly engine: Engine = LIMITS_ONLY;
  #loaded: StoredKey | undefined;
  // A field, as RPC would expose a method.
  protected readonly load = (now: number): StoredKey => {
    this.#loaded ??= new StoredKey(this.engine, this.ctx.storage, now);
    return this.#loaded;
  };

  /** Runs commands in order, at one instant, with at most one write. `listed`: index the key. */
  run(commands: readonly Command[], listed: boolean): ReplyText {
    const now = Date.now();
    const key = this.load(now);
    try {
      return JSON.stringify(this.#run(key, commands, listed, now));
    } catch (error) {
      // Memory may now be ahead of storage, so start again from storage.
      key.abandon();
      this.#loaded = undefined;
      throw error;
    }
  }

  /** Only cleans up and mends the index: no answer depends on it. */
  override async alarm(): Promise<void> {
    const now = Date.now();
    const key = this.load(now);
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

  #run(key: StoredKey, commands: readonly Command[], listed: boolean, now: number): Reply {
    const { state, listing } = key;
    const { revision } = state;
    let deleted = false;
    const results = commands.map((command) => {
      deleted ||= command.op === "delete";
      try {
        return executeOn(this.engine, state, command, now);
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
        within(binding, this.ctx.id.jurisdiction)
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
