import { Cells } from "../cells.ts";
import type { Limit } from "./limit.ts";
import { type Meter, MOST_USED } from "./meter.ts";

const TIME = 0;
/** The window's first hit. */
const OPENED_AT = 1;
const USED = 2;

/** `limit` per window, which opens at the first hit or on the clock. */
export class FixedWindow implements Meter {
  limit: Limit;
  readonly #cells: Cells;

  constructor(limit: Limit, saved?: readonly number[]) {
    this.limit = limit;
    this.#cells = new Cells(3, saved);
  }

  get time(): number {
    return this.#cells.get(TIME);
  }

  used(limit: Limit, now: number): number {
    return now < this.#closesAt(limit) ? this.#cells.get(USED) : 0;
  }

  until(level: number, limit: Limit, now: number): number {
    return this.#cells.get(USED) > level ? Math.max(0, this.#closesAt(limit) - now) : 0;
  }

  charge(cost: number, limit: Limit, now: number): void {
    const used = this.used(limit, now);
    // A clock may start near 0, where an unused meter would seem to have a window open.
    const unused = used === 0 && this.time === 0;
    if (unused || now >= this.#closesAt(limit)) this.#cells.set(OPENED_AT, now);
    this.#cells.set(USED, Math.min(used + cost, MOST_USED));
    this.#cells.set(TIME, now);
    this.limit = limit;
  }

  refund(cost: number, at: number, now: number): boolean {
    const used = this.used(this.limit, now);
    if (used === 0 || at < this.#cells.get(OPENED_AT) || at > this.time) return false;
    this.#cells.add(USED, -Math.min(cost, used));
    return true;
  }

  save(): number[] {
    return this.#cells.toArray();
  }

  #closesAt({ windowMs, align }: Limit): number {
    const openedAt = this.#cells.get(OPENED_AT);
    return openedAt + windowMs - (align === "clock" ? openedAt % windowMs : 0);
  }
}
