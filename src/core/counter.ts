import { Cells } from "./cells.ts";

export type CounterBits = 2 | 4 | 8 | 16 | 32 | 64;

export interface CounterWidth {
  readonly bits: CounterBits;
  readonly signed: boolean;
}

/** An integer as it travels: a number, or a decimal string past 2^53. */
export type WideInteger = number | string;

export interface SavedCounter extends CounterWidth {
  readonly value: string;
  readonly expiresAt: number;
}

export function toWideInteger(value: bigint): WideInteger {
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
}

/** The value that a counter of this width holds after overflowing. */
export function wrapped(value: bigint, { bits, signed }: CounterWidth): bigint {
  return signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value);
}

export function describeRange({ bits, signed }: CounterWidth): string {
  const least = signed ? -(1n << BigInt(bits - 1)) : 0n;
  const most = least + (1n << BigInt(bits)) - 1n;
  return `${signed ? "a signed" : "an unsigned"} ${bits}-bit counter holds ${least} to ${most}`;
}

/** One integer cell of up to 64 bits. */
export class Counter {
  width: CounterWidth;
  expiresAt: number;
  readonly #cells = new Cells(1);

  constructor({ value, bits, signed, expiresAt }: SavedCounter) {
    this.width = { bits, signed };
    this.expiresAt = expiresAt;
    this.value = BigInt(value);
  }

  get value(): bigint {
    return wrapped(this.#cells.getWide(0), this.width);
  }

  set value(value: bigint) {
    this.#cells.setWide(0, value);
  }

  save(): SavedCounter {
    return { ...this.width, value: String(this.value), expiresAt: this.expiresAt };
  }
}
