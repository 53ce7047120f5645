import { allocate } from "../cells.ts";
import { checkInteger, LONGEST } from "./check.ts";

function ones(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/**
 * A fixed number of bits, changed through `Atomics`. A change to one bit is atomic among threads
 * that share `buffer`; operations on the whole array are atomic a word at a time.
 *
 * @example
 * const monday = new BitArray(1024);
 * const tuesday = new BitArray(1024);
 * monday.set(3);
 * tuesday.set(5);
 * monday.hammingDistance(tuesday); // 2
 * monday.union(tuesday).count(); // 2
 */
export class BitArray {
  readonly length: number;
  readonly #words: Int32Array;

  /** Give another array's `buffer` to share its bits, or what its `snapshot` gave to restore them. */
  constructor(length: number, buffer?: ArrayBufferLike) {
    checkInteger("length", length, 0, LONGEST);
    const bytes = Math.ceil(length / 32) * 4;
    if (buffer) checkInteger("buffer.byteLength", buffer.byteLength, bytes, bytes);
    this.length = length;
    this.#words = new Int32Array(buffer ?? allocate(bytes));
  }

  get buffer(): ArrayBufferLike {
    return this.#words.buffer;
  }

  get(index: number): boolean {
    checkInteger("index", index, 0, this.length - 1);
    return (this.#load(index >>> 5) & (1 << index)) !== 0;
  }

  /** Returns what the bit was. */
  set(index: number, value = true): boolean {
    checkInteger("index", index, 0, this.length - 1);
    const bit = 1 << index;
    const before = value
      ? Atomics.or(this.#words, index >>> 5, bit)
      : Atomics.and(this.#words, index >>> 5, ~bit);
    return (before & bit) !== 0;
  }

  /** How many bits are set, from `start` up to `end`. */
  count(start = 0, end: number = this.length): number {
    checkInteger("end", end, 0, this.length);
    checkInteger("start", start, 0, end);
    let total = 0;
    for (let at = start >>> 5; at * 32 < end; at++) {
      let word = this.#load(at);
      if (at === start >>> 5) word &= -1 << start;
      if (at === end >>> 5) word &= ~(-1 << end);
      total += ones(word);
    }
    return total;
  }

  /** Sets, in this array, every bit that is set in `other`. */
  union(other: BitArray): this {
    for (let at = this.#wordsLike(other); at--; ) {
      const word = other.#load(at);
      if (word !== 0) Atomics.or(this.#words, at, word);
    }
    return this;
  }

  /** Clears, in this array, every bit that is clear in `other`. */
  intersect(other: BitArray): this {
    for (let at = this.#wordsLike(other); at--; ) Atomics.and(this.#words, at, other.#load(at));
    return this;
  }

  /** In how many places the two differ. */
  hammingDistance(other: BitArray): number {
    let total = 0;
    for (let at = this.#wordsLike(other); at--; ) total += ones(this.#load(at) ^ other.#load(at));
    return total;
  }

  clear(): void {
    for (let at = this.#words.length; at--; ) Atomics.store(this.#words, at, 0);
  }

  /** A copy in ordinary memory, which can be sent or stored as shared memory cannot. */
  snapshot(): ArrayBuffer {
    return new Int32Array(this.#words).buffer;
  }

  #load(at: number): number {
    return Atomics.load(this.#words, at);
  }

  #wordsLike(other: BitArray): number {
    checkInteger("other.length", other.length, this.length, this.length);
    return this.#words.length;
  }
}
