import type { Limit } from "./limit.ts";
import type { Meter, SavedMeter } from "./meter.ts";
import { meterOf } from "./meters.ts";

/** `turns` is each turn's instant and cost. */
export interface SavedQueue extends SavedMeter {
  readonly turns: number[];
}

/** Past this, the first turn is counted at once. Its refund then frees its cost but not its place. */
const MOST_TURNS = 128;

/**
 * The turns that are booked on one limit, and the meter as it is without them. A meter's time never
 * moves back, so only from these can it be worked out again when a turn is given back.
 */
export class Queue {
  readonly #present: Meter;
  /** First to last. */
  readonly #turns: { readonly at: number; cost: number }[] = [];

  constructor({ limit, cells, turns }: SavedQueue) {
    this.#present = meterOf(limit, cells);
    for (let index = 0; index < turns.length; index += 2) {
      this.#turns.push({ at: turns[index] as number, cost: turns[index + 1] as number });
    }
  }

  /** Counts the turns that have come. Returns whether any is still to come. */
  advance(limit: Limit, now: number): boolean {
    while ((this.#turns[0]?.at ?? Number.POSITIVE_INFINITY) <= now) this.#countFirst(limit);
    return this.#turns.length > 0;
  }

  book(cost: number, limit: Limit, at: number): void {
    const last = this.#turns.at(-1);
    if (last !== undefined && last.at >= at) last.cost += cost;
    else if (this.#turns.push({ at, cost }) > MOST_TURNS) this.#countFirst(limit);
  }

  /** A charge that does not queue, such as debt. */
  charge(cost: number, limit: Limit, now: number): void {
    this.#present.charge(cost, limit, Math.max(now, this.#present.time));
  }

  /** An empty turn stays while others are behind it, since it may have opened their window. */
  refund(cost: number, at: number, now: number): boolean {
    const turn = this.#turns.find((each) => each.at === at);
    if (turn === undefined)
      return this.#present.refund(cost, at, Math.max(now, this.#present.time));
    turn.cost = Math.max(0, turn.cost - cost);
    while (this.#turns.at(-1)?.cost === 0) this.#turns.pop();
    return true;
  }

  /** The meter as it will be after the last turn. */
  meter(limit: Limit): Meter {
    const meter = meterOf(this.#present.limit, this.#present.save());
    for (const { at, cost } of this.#turns) meter.charge(cost, limit, Math.max(at, meter.time));
    return meter;
  }

  save(): SavedQueue {
    const turns = this.#turns.flatMap(({ at, cost }) => [at, cost]);
    return { limit: this.#present.limit, cells: this.#present.save(), turns };
  }

  #countFirst(limit: Limit): void {
    const first = this.#turns.shift();
    if (first) this.charge(first.cost, limit, first.at);
  }
}
