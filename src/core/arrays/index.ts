export { BitArray } from "./bit-array.ts";
export { CounterArray } from "./counter-array.ts";
