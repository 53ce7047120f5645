import { inJurisdiction } from "../runtime/jurisdiction.ts";
import { DurableObject } from "../runtime/workers.ts";
import { Inbox } from "./object/inbox.ts";
import { Pacer } from "./object/pacer.ts";
import { Shard } from "./object/shard.ts";
import type { InboxReceipt, IndexBinding, IndexEntry, KeyRange, NamespaceCount } from "./shards.ts";

export type { KeyRange, NamespaceCount };

/**
 * A part of a tenant's list of keys: one of its shards, or the inbox in front of them. One class
 * serves as both, so that a Worker needs only one binding.
 */
export class EdgeweirIndex extends DurableObject<{ EDGEWEIR_INDEX?: IndexBinding }> {
  readonly #shard = new Shard(this.ctx.storage);
  readonly #inbox = new Inbox(this.ctx.storage, () => this.#binding());
  readonly #pacer = new Pacer();

  /** For a shard: stores updates. Of two for one key, the later `stamp` wins. */
  update(entries: readonly IndexEntry[]): Promise<void> {
    return this.#shard.update(entries);
  }

  /** For a shard: its keys in the range, in order. */
  keys(range: KeyRange): string[] {
    return this.#shard.keys(range);
  }

  /** For a shard: how many keys it has in each namespace. */
  namespaces(): NamespaceCount[] {
    return this.#shard.namespaces();
  }

  /** For an inbox: stores updates, to pass on to the tenant's shards later. */
  async enqueue(tenant: string, entries: readonly IndexEntry[]): Promise<InboxReceipt> {
    await this.#inbox.add(tenant, entries);
    return { pauseMs: this.#pacer.book(Date.now()) };
  }

  /** For an inbox: passes on now all that it holds. */
  drain(): Promise<void> {
    return this.#inbox.drain();
  }

  override alarm(): Promise<void> {
    return this.#inbox.tenant === undefined ? this.#shard.sweep() : this.#inbox.alarm();
  }

  #binding(): IndexBinding {
    const binding = this.env.EDGEWEIR_INDEX;
    if (!binding) throw new Error("the Worker that exports EdgeweirIndex lacks EDGEWEIR_INDEX");
    return inJurisdiction(binding, this.ctx.id.jurisdiction);
  }
}
