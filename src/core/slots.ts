import { Cells } from "./cells.ts";

const ID = 0;
const EXPIRES_AT = 1;
const TTL = 2;
const WIDTH = 3;

/** A slot's id as callers see it: a 52-bit number in base 36. */
export function slotId(value: number): string {
  return value.toString(36);
}

function parseId(id: string): number {
  const value = Number.parseInt(id, 36);
  return slotId(value) === id ? value : Number.NaN;
}

/** Expiring ids in order of arrival: a breaker's tickets, a bulkhead's permits and its queue. */
export class Slots {
  readonly #cells: Cells;
  #length: number;

  constructor(saved: readonly number[] = []) {
    this.#cells = new Cells(0, saved);
    this.#length = saved.length / WIDTH;
  }

  /** When the last slot expires; 0 if there is none. */
  get expiresAt(): number {
    let last = 0;
    for (let row = 0; row < this.#length; row++) last = Math.max(last, this.#get(row, EXPIRES_AT));
    return last;
  }

  count(now: number): number {
    return this.#liveBefore(this.#length, now);
  }

  /** How many live slots came before this one; -1 if it is unknown or expired. */
  position(id: string, now: number): number {
    const row = this.#find(id, now);
    return row < 0 ? -1 : this.#liveBefore(row, now);
  }

  /** The ids of the live slots, oldest first. */
  *ids(now: number): Generator<string> {
    for (let row = 0; row < this.#length; row++) {
      if (this.#get(row, EXPIRES_AT) > now) yield slotId(this.#get(row, ID));
    }
  }

  /** The next instant at which a slot expires. */
  nextExpiry(now: number): number {
    let next = Number.POSITIVE_INFINITY;
    for (let row = 0; row < this.#length; row++) {
      const expiresAt = this.#get(row, EXPIRES_AT);
      if (expiresAt > now) next = Math.min(next, expiresAt);
    }
    return next;
  }

  add(id: string, ttlMs: number, now: number): void {
    for (let row = this.#length - 1; row >= 0; row--) {
      if (this.#get(row, EXPIRES_AT) <= now) this.#removeRow(row);
    }
    const base = this.#length * WIDTH;
    this.#cells.reserve(base + WIDTH);
    this.#cells.set(base + ID, parseId(id));
    this.#cells.set(base + EXPIRES_AT, now + ttlMs);
    this.#cells.set(base + TTL, ttlMs);
    this.#length++;
  }

  /** Gives a live slot its whole time again. */
  renew(id: string, now: number): boolean {
    const row = this.#find(id, now);
    if (row >= 0) this.#cells.set(row * WIDTH + EXPIRES_AT, now + this.#get(row, TTL));
    return row >= 0;
  }

  /** Returns whether the slot was live. */
  remove(id: string, now: number): boolean {
    const row = this.#find(id, now);
    if (row >= 0) this.#removeRow(row);
    return row >= 0;
  }

  clear(): void {
    this.#length = 0;
  }

  save(): number[] {
    return this.#cells.toArray(this.#length * WIDTH);
  }

  #get(row: number, column: number): number {
    return this.#cells.get(row * WIDTH + column);
  }

  #find(id: string, now: number): number {
    const value = parseId(id);
    for (let row = 0; row < this.#length; row++) {
      if (this.#get(row, ID) === value && this.#get(row, EXPIRES_AT) > now) return row;
    }
    return -1;
  }

  #liveBefore(end: number, now: number): number {
    let live = 0;
    for (let row = 0; row < end; row++) if (this.#get(row, EXPIRES_AT) > now) live++;
    return live;
  }

  #removeRow(row: number): void {
    this.#cells.move(row * WIDTH, (row + 1) * WIDTH, this.#length * WIDTH);
    this.#length--;
  }
}
