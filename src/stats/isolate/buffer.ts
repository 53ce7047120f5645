import type { Address } from "../../core/address.ts";
import { BitArray } from "../../core/arrays/bit-array.ts";
import type { BreakerState } from "../../core/breaker/breaker.ts";
import type { Condition, Verdict } from "../../store/observer.ts";
import { CLIENT_BITS, clientBit } from "../clients.ts";
import {
  type Batch,
  type BreakerSighting,
  type ConditionSighting,
  type Counts,
  MOST_BREAKERS,
  MOST_CONDITIONS,
  MOST_NAMESPACES,
  OTHER,
} from "../wire.ts";
import { TopKeys, weigh } from "./top-keys.ts";

const OWN_BYTES = 1000;
const NAMESPACE_BYTES = CLIENT_BITS / 8 + 1000;

/** Past this a tenant's decisions are still counted, but no further key is named. */
const DETAIL_BYTES = 256_000;

interface NamespaceBuffer {
  readonly counts: Counts;
  readonly clients: BitArray;
  readonly keys: TopKeys;
}

/** What one tenant did in this isolate since its last batch. Tenants share nothing. */
export class StatsBuffer {
  /** The memory that it takes, at most. */
  bytes = OWN_BYTES;
  readonly #namespaces = new Map<string, NamespaceBuffer>();
  readonly #breakers = new Map<string, BreakerSighting>();
  readonly #conditions = new Map<string, ConditionSighting>();

  decided({ namespace, key }: Address, verdict: Verdict, degraded: boolean, client: string): void {
    const named = this.#namespaces.get(namespace) ?? this.#open(namespace);
    const { counts, clients, keys } = named ?? this.#namespaces.get(OTHER) ?? this.#add(OTHER);
    clients.set(clientBit(client));
    if (degraded) counts.degraded++;
    if (verdict === "allowed") counts.allowed++;
    else if (verdict === "refused") counts.refused++;
    else counts.wouldRefuse++;
    if (verdict === "allowed" || !named) return;
    this.bytes += keys.add(key, verdict !== "refused", this.bytes < DETAIL_BYTES);
  }

  sawBreaker({ namespace, key }: Address, state: BreakerState, seenAt: number): void {
    const name = `${namespace}/${key}`;
    if (!this.#breakers.has(name)) {
      // Closed breakers take only half of the places, so that they can't hide one that has opened.
      if (this.#breakers.size >= (state === "closed" ? MOST_BREAKERS / 2 : MOST_BREAKERS)) return;
      this.bytes += 2 * weigh(name);
    }
    this.#breakers.set(name, { namespace, key, state, seenAt });
  }

  sawCondition({ namespace, key }: Address, condition: Condition, seenAt: number): void {
    const name = `${condition}/${namespace}/${key}`;
    if (!this.#conditions.has(name)) {
      // Relayed keys take only half of the places, so that they can't hide what is degraded.
      const most = condition === "relayed" ? MOST_CONDITIONS / 2 : MOST_CONDITIONS;
      if (this.#conditions.size >= most) return;
      this.bytes += 2 * weigh(name);
    }
    this.#conditions.set(name, { namespace, key, condition, seenAt });
  }

  toBatch(serial: number, minute: number): Batch {
    const tallies = Array.from(this.#namespaces, ([namespace, { counts, clients, keys }]) => ({
      namespace,
      ...counts,
      clients: clients.snapshot(),
      keys: keys.list(),
    }));
    const breakers = [...this.#breakers.values()];
    return { serial, minute, tallies, breakers, conditions: [...this.#conditions.values()] };
  }

  #open(namespace: string): NamespaceBuffer | undefined {
    return this.#namespaces.size < MOST_NAMESPACES ? this.#add(namespace) : undefined;
  }

  #add(namespace: string): NamespaceBuffer {
    const live: NamespaceBuffer = {
      counts: { allowed: 0, refused: 0, wouldRefuse: 0, degraded: 0 },
      clients: new BitArray(CLIENT_BITS),
      keys: new TopKeys(),
    };
    this.#namespaces.set(namespace, live);
    this.bytes += NAMESPACE_BYTES;
    return live;
  }
}
