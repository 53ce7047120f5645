import type { Address } from "../core/address.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { MINUTE, SECOND } from "../core/bounds.ts";
import { Flusher } from "../runtime/flusher.ts";
import { warn } from "../runtime/log.ts";
import { perObject } from "../runtime/per-object.ts";
import { isOverloaded } from "../runtime/stubs.ts";
import { SEND_TIMEOUT_MS, sendToInbox, sendToShards } from "./send.ts";
import type { IndexBinding, IndexEntry, IndexUpdate } from "./shards.ts";
import { entryOf, LONGEST_PAUSE_MS, UPDATE_LIFE_MS } from "./shards.ts";
import { UpdateQueue } from "./update-queue.ts";

const PROMPT_DELAY_MS = SECOND;
const LONGEST_DELAY_MS = 10 * SECOND;

/** An extension is sent at least this long before the entry that it extends would lapse. */
const MARGIN_MS = 2 * SECOND;

/** A tenant's updates are sent at once when they reach this size. */
const BATCH_BYTES = 250_000;

/** Past this, the tenant that holds the most loses its oldest updates. */
const MOST_BYTES = 2_000_000;

/** After an inbox has failed, other than by overload, its shards are called directly for this long. */
const BYPASS_MS = MINUTE;

interface TenantFeed {
  readonly tenant: string;
  readonly queue: UpdateQueue;
  readonly flusher: Flusher;
}

/** A new key or a removal is sent promptly. An extension waits, to share a later call. */
function delayOf({ listedUntil = 0 }: IndexUpdate, now: number): number {
  return Math.max(PROMPT_DELAY_MS, Math.min(listedUntil - MARGIN_MS - now, LONGEST_DELAY_MS));
}

/**
 * Passes keys' updates on to the index, with one call for a tenant about once a second, or as seldom
 * as its inbox asks. Each tenant has its own queue and retries, so its load and its faults delay no other.
 */
export class IndexFeed {
  readonly #binding: IndexBinding;
  readonly #feeds = new Map<string, TenantFeed>();
  readonly #bypassUntil = new BoundedMap<number>(200);
  readonly #pausedUntil = new BoundedMap<number>(200);
  #bytes = 0;

  constructor(binding: IndexBinding) {
    this.#binding = binding;
  }

  add(address: Address, update: IndexUpdate, now: number): void {
    const { queue, flusher } = this.#feeds.get(address.tenant) ?? this.#open(address.tenant);
    const before = queue.bytes;
    queue.add(entryOf(address, update), now);
    this.#bytes += queue.bytes - before;
    const filled = before < BATCH_BYTES && queue.bytes >= BATCH_BYTES;
    flusher.schedule(now, filled ? 0 : delayOf(update, now));
    while (this.#bytes > MOST_BYTES) {
      const feeds = [...this.#feeds.values()];
      const largest = feeds.reduce((a, b) => (b.queue.bytes > a.queue.bytes ? b : a));
      this.#shrink(largest, () => largest.queue.dropOlderHalf());
    }
  }

  /** Sends a tenant's updates now, even those on their way. What fails is kept for the next try. */
  async flush(tenant: string): Promise<void> {
    const feed = this.#feeds.get(tenant);
    if (feed !== undefined) await this.#flush(feed);
  }

  /** A flush that falls in a pause is put off to its end, unless it has a full batch. */
  async #flushUnlessPaused(feed: TenantFeed): Promise<void> {
    const now = Date.now();
    const pauseMs = Math.min((this.#pausedUntil.get(feed.tenant) ?? 0) - now, LONGEST_PAUSE_MS);
    if (pauseMs < PROMPT_DELAY_MS || feed.queue.bytes >= BATCH_BYTES) await this.#flush(feed);
    else feed.flusher.schedule(now, pauseMs);
  }

  async #flush(feed: TenantFeed): Promise<void> {
    const { tenant, queue } = feed;
    this.#shrink(feed, () => queue.dropBefore(Date.now() - UPDATE_LIFE_MS));
    const entries = queue.entries();
    if (entries.length === 0) return;
    await this.#send(tenant, entries);
    this.#shrink(feed, () => queue.remove(entries));
  }

  /** The shards take updates too, so an inbox that is overloaded or runs older code loses none. */
  async #send(tenant: string, entries: readonly IndexEntry[]): Promise<void> {
    if (Date.now() >= (this.#bypassUntil.get(tenant) ?? 0)) {
      const pause = (ms: number): void => void this.#pausedUntil.set(tenant, Date.now() + ms);
      // An inbox that is slow to answer must not get the same updates again meanwhile.
      pause(SEND_TIMEOUT_MS);
      try {
        return pause((await sendToInbox(this.#binding, tenant, entries))?.pauseMs ?? 0);
      } catch (error) {
        warn("index-inbox-failed", error);
        // A crowd that overloads the inbox would overload the shards too, so it spreads itself out.
        const overloaded = isOverloaded((error as Error).cause);
        pause(overloaded ? Math.random() * LONGEST_PAUSE_MS : 0);
        if (!overloaded) this.#bypassUntil.set(tenant, Date.now() + BYPASS_MS);
      }
    }
    await sendToShards(this.#binding, tenant, entries);
  }

  #open(tenant: string): TenantFeed {
    const flusher = new Flusher("index", 2 * SEND_TIMEOUT_MS, () => this.#flushUnlessPaused(feed));
    const feed: TenantFeed = { tenant, queue: new UpdateQueue(), flusher };
    this.#feeds.set(tenant, feed);
    this.#bytes += feed.queue.bytes;
    return feed;
  }

  /** Runs `remove` on a feed that is still open, and closes the feed if that empties its queue. */
  #shrink(feed: TenantFeed, remove: () => void): void {
    if (this.#feeds.get(feed.tenant) !== feed) return;
    this.#bytes -= feed.queue.bytes;
    remove();
    if (feed.queue.size > 0) this.#bytes += feed.queue.bytes;
    else this.#feeds.delete(feed.tenant);
  }
}

/** The isolate's one feed for a binding. */
export const feedOf = perObject((binding: IndexBinding) => new IndexFeed(binding));
