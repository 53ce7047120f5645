import { allocate } from "../cells.ts";
import { checkInteger, LONGEST } from "./check.ts";

/**
 * Unsigned counters of 2 to 32 bits, packed into 32-bit words. None straddles two words, so each
 * change is one `Atomics.compareExchange`, and threads that share `buffer` lose no update.
 *
 * @example
 * const counters = new CounterArray(1000, 4); // 500 bytes
 * counters.add(7, 3); // 3
 * counters.add(7, 100); // 15: a counter stops at `max`
 */
export class CounterArray implements Iterable<number> {
  readonly length: number;
  readonly bits: number;
  /** The most that a counter holds. */
  readonly max: number;
  readonly #perWord: number;
  readonly #words: Int32Array;

  /** Give another array's `buffer` to share its counters. */
  constructor(length: number, bits: number, buffer?: ArrayBufferLike) {
    checkInteger("length", length, 0, LONGEST);
    checkInteger("bits", bits, 2, 32);
    this.length = length;
    this.bits = bits;
    this.max = 2 ** bits - 1;
    this.#perWord = Math.floor(32 / bits);
    const bytes = Math.ceil(length / this.#perWord) * 4;
    if (buffer) checkInteger("buffer.byteLength", buffer.byteLength, bytes, bytes);
    this.#words = new Int32Array(buffer ?? allocate(bytes));
  }

  get buffer(): ArrayBufferLike {
    return this.#words.buffer;
  }

  get(index: number): number {
    checkInteger("index", index, 0, this.length - 1);
    const word = Atomics.load(this.#words, (index / this.#perWord) | 0);
    return ((word >>> ((index % this.#perWord) * this.bits)) & this.max) >>> 0;
  }

  put(index: number, value: number): void {
    checkInteger("value", value, 0, this.max);
    this.#change(index, 0, value);
  }

  /** Returns the sum, which stops at 0 and at `max`. `amount` may be negative. */
  add(index: number, amount = 1): number {
    checkInteger("amount", amount, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
    return this.#change(index, 1, amount);
  }

  /** Zeroes every counter, a word at a time. */
  clear(): void {
    for (let at = 0; at < this.#words.length; at++) Atomics.store(this.#words, at, 0);
  }

  *[Symbol.iterator](): Iterator<number> {
    for (let index = 0; index < this.length; index++) yield this.get(index);
  }

  /** Makes a counter `kept` times its value, plus `amount`. */
  #change(index: number, kept: 0 | 1, amount: number): number {
    checkInteger("index", index, 0, this.length - 1);
    const at = (index / this.#perWord) | 0;
    const shift = (index % this.#perWord) * this.bits;
    for (;;) {
      const word = Atomics.load(this.#words, at);
      const before = ((word >>> shift) & this.max) >>> 0;
      const after = Math.max(0, Math.min(this.max, before * kept + amount));
      const changed = word ^ ((before ^ after) << shift);
      if (Atomics.compareExchange(this.#words, at, word, changed) === word) return after;
    }
  }
}
