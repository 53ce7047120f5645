/** Browsers hide `SharedArrayBuffer` from ordinary pages; `Atomics` works on either kind. */
const Memory = typeof SharedArrayBuffer === "function" ? SharedArrayBuffer : ArrayBuffer;

/** Zeroed memory for `Atomics` to work on. */
export function allocate(bytes: number): ArrayBufferLike {
  return new Memory(bytes);
}

/** A buffer is slow to make and to collect, so small rows share one. A live row keeps it all alive. */
const SLAB_CELLS = 256;
const SMALL_CELLS = 32;
let slab: ArrayBufferLike | undefined;
let slabUsed = 0;

function newRow(size: number): BigInt64Array {
  if (size > SMALL_CELLS) return new BigInt64Array(allocate(size * 8));
  if (slab === undefined || slabUsed + size > SLAB_CELLS) {
    slab = allocate(SLAB_CELLS * 8);
    slabUsed = 0;
  }
  slabUsed += size;
  return new BigInt64Array(slab, (slabUsed - size) * 8, size);
}

/**
 * A row of 64-bit integers, read and changed through `Atomics`. The `number` methods are exact up
 * to 2^53; the `Wide` ones use all 64 bits.
 */
export class Cells {
  #view: BigInt64Array;

  constructor(size: number, values: readonly number[] = []) {
    this.#view = newRow(Math.max(size, values.length));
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
    const view = newRow(Math.max(size, Math.ceil(this.size * 1.5)));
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
