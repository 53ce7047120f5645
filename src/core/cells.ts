/** Browsers hide `SharedArrayBuffer` from ordinary pages; `Atomics` works on either kind. */
const Memory = typeof SharedArrayBuffer === "function" ? SharedArrayBuffer : ArrayBuffer;

/** Zeroed memory for `Atomics` to work on. */
export function allocate(bytes: number): ArrayBufferLike {
  return new Memory(bytes);
}

/**
 * A row of 64-bit integers, read and changed through `Atomics`. The `number` methods are exact up
 * to 2^53; the `Wide` ones use all 64 bits.
 */
export class Cells {
  #view: BigInt64Array;

  constructor(size: number, values: readonly number[] = []) {
    this.#view = new BigInt64Array(allocate(Math.max(size, values.length) * 8));
    for (const [index, value] of values.entries()) this.set(index, value);
  }

  get size(): number {
    return this.#view.length;
  }

  get(index: number): number {
    return Number(Atomics.load(this.#view, index));
  }

  set(index: number, value: number): void {
    Atomics.store(this.#view, index, BigInt(value));
  }

  /** Returns the sum. */
  add(index: number, amount: number): number {
    return Number(Atomics.add(this.#view, index, BigInt(amount))) + amount;
  }

  getWide(index: number): bigint {
    return Atomics.load(this.#view, index);
  }

  setWide(index: number, value: bigint): void {
    Atomics.store(this.#view, index, value);
  }

  /** Makes room for at least `size` cells, keeping the values. */
  reserve(size: number): void {
    if (size <= this.size) return;
    const view = new BigInt64Array(allocate(Math.max(size, Math.ceil(this.size * 1.5)) * 8));
    view.set(this.#view);
    this.#view = view;
  }

  /** Copies the cells from `start` up to `end` so that they begin at `target`. */
  move(target: number, start: number, end: number): void {
    this.#view.copyWithin(target, start, end);
  }

  /** The first `count` cells. */
  toArray(count: number = this.size): number[] {
    const values: number[] = [];
    for (let index = 0; index < count; index++) values.push(this.get(index));
    return values;
  }
}
