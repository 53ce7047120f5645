import { DAY, MINUTE } from "../../core/bounds.ts";
import {
  BATCH_LIFE_MS,
  type Batch,
  type BreakerSighting,
  type ConditionSighting,
  type Counts,
  MOST_BREAKERS,
  MOST_NAMESPACES,
  minuteOf,
  OTHER,
  type Tally,
} from "../wire.ts";
import { lately, mergeConditions } from "./conditions.ts";
import { addCounts, noCounts, Sum } from "./sum.ts";

export interface MinuteTally extends Tally {
  minute: number;
}

/** A namespace's counts since it was last idle for a day: what a Prometheus counter needs. */
export interface RunningTotal extends Counts {
  namespace: string;
  seenAt: number;
}

/** One stored value. The bounds here and in wire.ts keep it under the platform's 2 MB. */
export interface SavedLedger {
  savedAt: number;
  open: MinuteTally[];
  senders: Map<number, [serial: number, seenAt: number]>;
  totals: Map<string, RunningTotal>;
  breakers: Map<string, BreakerSighting>;
  /** Older code stored none. */
  conditions?: ConditionSighting[];
}

const MOST_SENDERS = 6000;
const MOST_TOTALS = 256;

/** This many isolates, each sending every 5 s, use a tenth of what an object can serve. */
const BUSY_SENDERS = 500;

/** Sets an entry as the newest, and drops the oldest if there are then too many. */
function renew<Key, Value>(map: Map<Key, Value>, key: Key, value: Value, most: number): void {
  map.delete(key);
  map.set(key, value);
  if (map.size > most) map.delete(map.keys().next().value as Key);
}

/**
 * All of a tenant's statistics that are still changing. It is stored as one row, so a save costs the
 * same for any number of namespaces, and a batch and the note that it arrived are stored together.
 */
export class Ledger {
  busy = false;
  readonly #open = new Map<number, Map<string, Sum>>();
  readonly #senders: SavedLedger["senders"];
  readonly #totals: SavedLedger["totals"];
  readonly #breakers: SavedLedger["breakers"];
  #conditions: ConditionSighting[];

  constructor(saved?: SavedLedger) {
    this.#senders = saved?.senders ?? new Map();
    this.#totals = saved?.totals ?? new Map();
    this.#breakers = saved?.breakers ?? new Map();
    this.#conditions = saved?.conditions ?? [];
    for (const tally of saved?.open ?? []) this.#count(tally.minute, tally);
  }

  /** False for a batch that was added before. */
  add(sender: number, batch: Batch, now: number): boolean {
    if (batch.serial <= (this.#senders.get(sender)?.[0] ?? 0)) return false;
    renew(this.#senders, sender, [batch.serial, now], MOST_SENDERS);
    for (const tally of batch.tallies) {
      // The sender's clock may be ahead of this one.
      const namespace = this.#count(Math.min(batch.minute, minuteOf(now)), tally);
      const total = this.#totals.get(namespace) ?? { namespace, ...noCounts(), seenAt: now };
      addCounts(total, tally);
      total.seenAt = now;
      renew(this.#totals, namespace, total, MOST_TOTALS);
    }
    for (const sighting of batch.breakers) this.#see(sighting);
    if (batch.conditions?.length) {
      this.#conditions = mergeConditions(this.#conditions, batch.conditions, now);
    }
    return true;
  }

  /** Removes and returns the minutes that have ended. `saved` is the rest, in the form to store. */
  close(now: number): { ended: MinuteTally[]; saved: SavedLedger } {
    const ended: MinuteTally[] = [];
    const open: MinuteTally[] = [];
    for (const [minute, sums] of this.#open) {
      const over = minute !== minuteOf(now);
      for (const [name, sum] of sums) (over ? ended : open).push({ minute, ...sum.tally(name) });
      if (over) this.#open.delete(minute);
    }
    this.#forget(now);
    const rest = { senders: this.#senders, totals: this.#totals, breakers: this.#breakers };
    const conditions = lately(this.#conditions, now);
    return { ended, saved: { savedAt: now, open, ...rest, conditions } };
  }

  /** Returns the namespace that it was counted under. */
  #count(minute: number, tally: Tally): string {
    const sums = this.#open.get(minute) ?? new Map<string, Sum>();
    this.#open.set(minute, sums);
    const named = sums.size - Number(sums.has(OTHER));
    const name = sums.has(tally.namespace) || named < MOST_NAMESPACES ? tally.namespace : OTHER;
    // A key means nothing without its namespace.
    const sum = sums.get(name) ?? new Sum();
    sums.set(name, name === OTHER ? sum.addFigures(tally) : sum.add(tally));
    return name;
  }

  #see(sighting: BreakerSighting): void {
    const name = `${sighting.namespace}/${sighting.key}`;
    if (sighting.seenAt < (this.#breakers.get(name)?.seenAt ?? 0)) return;
    renew(this.#breakers, name, sighting, Number.POSITIVE_INFINITY);
    if (this.#breakers.size <= MOST_BREAKERS) return;
    const all = [...this.#breakers];
    const [evicted] = all.find(([, { state }]) => state === "closed") ?? all[0] ?? [name];
    this.#breakers.delete(evicted);
  }

  #forget(now: number): void {
    let active = 0;
    for (const [sender, [, seenAt]] of this.#senders) {
      if (seenAt < now - 2 * BATCH_LIFE_MS) this.#senders.delete(sender);
      if (seenAt > now - MINUTE) active++;
    }
    this.busy = active > BUSY_SENDERS;
    for (const map of [this.#totals, this.#breakers]) {
      for (const [name, { seenAt }] of map) if (seenAt <= now - DAY) map.delete(name);
    }
  }
}
