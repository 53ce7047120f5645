import { SECOND } from "../core/bounds.ts";
import type { Advice, Caller } from "./wire.ts";

const PERIOD_MS = SECOND / 2;

// An object serves about 1,000 calls a second. These rates leave room for one that is half as fast.
const CROWDED_FROM = 300;
const CROWDED_DOWN_TO = 150;
const CALLS_WHEN_CROWDED = 350;
const CALLS_TO_A_RELAY = 400;

/** An isolate keeps one call in flight, so fewer than these can't make a long queue. */
export const MANY_ISOLATES = 32;

/** Relays on each continent, until the object has measured what it needs. */
export const FIRST_RELAYS = 8;

export const GAP_MS = { least: 15, first: 150, most: 400 } as const;

const ISOLATE_MEMORY_MS = 5 * SECOND;
const MOST_ISOLATES = 50_000;

/** The isolates that have called in the last few seconds. */
export class RecentIsolates {
  readonly #seenAt = new Map<number, number>();
  #sweptAt = 0;

  add(isolate: number, now: number): void {
    if (this.#seenAt.size < MOST_ISOLATES) this.#seenAt.set(isolate, now);
    if (Math.abs(now - this.#sweptAt) < SECOND) return;
    this.#sweptAt = now;
    for (const [each, at] of this.#seenAt) {
      if (Math.abs(now - at) > ISOLATE_MEMORY_MS) this.#seenAt.delete(each);
    }
  }

  get count(): number {
    return this.#seenAt.size;
  }
}

/** One period's calls. `demand` is the calls that isolates made, to the object or to its relays. */
interface Period {
  readonly startedAt: number;
  demand: number;
  calls: number;
  byContinent: Map<string, number> | undefined;
}

const periodFrom = (startedAt: number): Period => ({
  startedAt,
  demand: 0,
  calls: 0,
  byContinent: undefined,
});

const NO_PERIOD = periodFrom(0);

const perSecond = (calls: number): number => (calls * SECOND) / PERIOD_MS;

/** Measures who wants an object, and says when they should call through relays. It stores nothing. */
export class Crowd {
  #last = NO_PERIOD;
  #current = NO_PERIOD;
  /** Made only for a busy object. */
  #isolates: RecentIsolates | undefined;
  #crowded = false;
  #gapMs: number = GAP_MS.first;

  /** Counts a call. Gives advice for its reply if the object is crowded. Older code names no caller. */
  hear(caller: Caller | undefined, now: number): Advice | undefined {
    if (caller === undefined) return undefined;
    const period = this.#periodAt(now);
    period.calls++;
    const direct = typeof caller === "number";
    if (direct) period.demand++;
    else {
      const { continent, isolates } = caller;
      period.demand += isolates.length;
      period.byContinent ??= new Map();
      period.byContinent.set(continent, (period.byContinent.get(continent) ?? 0) + isolates.length);
    }
    const demand = perSecond(Math.max(period.demand, this.#last.demand));
    if (demand < CROWDED_DOWN_TO) return this.#calm();
    this.#isolates ??= new RecentIsolates();
    for (const isolate of direct ? [caller] : caller.isolates) this.#isolates.add(isolate, now);
    const isolates = this.#isolates.count;
    this.#crowded = isolates >= MANY_ISOLATES && (this.#crowded || demand >= CROWDED_FROM);
    if (!this.#crowded) return undefined;
    const relays = direct ? FIRST_RELAYS : this.#relaysFor(caller.continent);
    return { relays, gapMs: this.#gapMs, isolates };
  }

  #calm(): undefined {
    this.#crowded = false;
    this.#isolates = undefined;
    this.#gapMs = GAP_MS.first;
  }

  #relaysFor(continent: string): number {
    const demands = [this.#last, this.#current].map(
      (each) => each.byContinent?.get(continent) ?? 0,
    );
    return Math.ceil(perSecond(Math.max(1, ...demands)) / CALLS_TO_A_RELAY);
  }

  #periodAt(now: number): Period {
    const ended = this.#current;
    const ageMs = now - ended.startedAt;
    if (ageMs >= 0 && ageMs < PERIOD_MS && ended !== NO_PERIOD) return ended;
    this.#last = ageMs < 2 * PERIOD_MS ? ended : NO_PERIOD;
    this.#current = periodFrom(now);
    if (ended.byContinent !== undefined) {
      // Direct calls count too, so the gap widens for as long as the object works off a queue.
      const change = Math.max(0.5, perSecond(ended.calls) / CALLS_WHEN_CROWDED);
      this.#gapMs = Math.round(Math.min(GAP_MS.most, Math.max(GAP_MS.least, this.#gapMs * change)));
    }
    return this.#current;
  }
}
