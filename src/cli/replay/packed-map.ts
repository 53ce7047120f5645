import { hash32 } from "../../core/hash.ts";

// A record is its key's length, the key's code units, its size in numbers and the numbers, each in
// as few bytes as it needs. A million small ones take about 40 MB, a quarter of what a Map would.

const PAGE_BITS = 20;
const PAGE_BYTES = 2 ** PAGE_BITS;
/** The most that a number takes, with its sign. */
const NUMBER_BYTES = 9;
/** A place is a page and an offset in it, in 32 bits. */
const MOST_PAGES = 2 ** (32 - PAGE_BITS);

/** A map from text to short lists of safe integers, outside the JavaScript heap. */
export class PackedMap {
  size = 0;
  /** Records that were written, those that have since been replaced included. */
  written = 0;
  /** Open addressing: pairs of a key's hash and its record's place, which is never 0. */
  #slots = new Uint32Array(2 * 1024);
  readonly #pages: Uint8Array[] = [new Uint8Array(PAGE_BYTES)];
  #end = 1;
  #page = this.#pages[0] as Uint8Array;
  #offset = 0;

  get(key: string): number[] | undefined {
    const found = this.#slots[this.#find(key, hash32(key)) + 1] !== 0;
    return found ? this.#readList() : undefined;
  }

  set(key: string, values: readonly number[]): void {
    const hash = hash32(key);
    const slot = this.#find(key, hash);
    if (this.#slots[slot + 1] === 0) this.size++;
    this.#slots[slot] = hash;
    this.#slots[slot + 1] = this.#append(key, values);
    if (this.size > this.#slots.length * 0.4) this.#grow();
  }

  /** A map of the entries that pass, with no room lost to replaced ones. */
  filter(keep: (values: readonly number[]) => boolean): PackedMap {
    const kept = new PackedMap();
    for (const [key, values] of this) if (keep(values)) kept.set(key, values);
    return kept;
  }

  *[Symbol.iterator](): Iterator<[key: string, values: number[]]> {
    for (let slot = 1; slot < this.#slots.length; slot += 2) {
      if (this.#slots[slot] === 0) continue;
      this.#seek(this.#slots[slot] as number);
      yield [String.fromCharCode(...this.#readList()), this.#readList()];
    }
  }

  /** The key's slot, or the empty one where it belongs. If it is there, its values are read next. */
  #find(key: string, hash: number): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let slot = (hash << 1) & mask; ; slot = (slot + 2) & mask) {
      const place = slots[slot + 1] as number;
      if (place === 0 || (slots[slot] === hash && this.#holds(place, key))) return slot;
    }
  }

  #holds(place: number, key: string): boolean {
    this.#seek(place);
    if (this.#read() !== key.length) return false;
    for (let index = 0; index < key.length; index++) {
      if (this.#read() !== key.charCodeAt(index)) return false;
    }
    return true;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Uint32Array(old.length * 2);
    const mask = slots.length - 1;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let slot = ((old[from] as number) << 1) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from] as number;
      slots[slot + 1] = old[from + 1] as number;
    }
    this.#slots = slots;
  }

  #append(key: string, values: readonly number[]): number {
    const most = (key.length + values.length + 2) * NUMBER_BYTES;
    if (this.#end + most > this.#pages.length * PAGE_BYTES) {
      if (this.#pages.length === MOST_PAGES) throw new Error("it has too many keys to replay");
      this.#end = this.#pages.length * PAGE_BYTES;
      this.#pages.push(new Uint8Array(PAGE_BYTES));
    }
    const place = this.#end;
    this.#seek(place);
    const start = this.#offset;
    this.#write(key.length);
    for (let index = 0; index < key.length; index++) this.#write(key.charCodeAt(index));
    this.#write(values.length);
    for (const value of values) this.#write(value);
    this.#end += this.#offset - start;
    this.written++;
    return place;
  }

  #seek(place: number): void {
    this.#page = this.#pages[place >>> PAGE_BITS] as Uint8Array;
    this.#offset = place % PAGE_BYTES;
  }

  /** Seven bits a byte, lowest first, with the top bit set while more follow; 127 marks a minus. */
  #write(value: number): void {
    let rest = Math.abs(value);
    if (value < 0) this.#page[this.#offset++] = 127;
    for (; rest >= 127; rest = Math.floor(rest / 128)) {
      this.#page[this.#offset++] = 128 + (rest % 128);
    }
    this.#page[this.#offset++] = rest;
  }

  #read(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.#page[this.#offset++] as number;
      if (byte === 127) return -this.#read();
      if (byte < 128) return value + byte * scale;
      value += (byte - 128) * scale;
    }
  }

  #readList(): number[] {
    const values: number[] = [];
    for (let left = this.#read(); left > 0; left--) values.push(this.#read());
    return values;
  }
}
