import { hash32 } from "../../src/core/hash.ts";
import { type Random, seededRandom } from "../random.ts";

/** For each field, how likely it is to be given, and how to draw it. */
export type Options<Shape> = {
  readonly [Field in keyof Shape]?: readonly [share: number, draw: () => Shape[Field]];
};

export interface Dice extends Random {
  /** Some of these fields. */
  some<Shape>(options: Options<Shape>): Partial<Shape>;
  /** Draws one of these values, when it is called. */
  oneOf<const Value>(...values: Value[]): () => Value;
  several<Item>(least: number, most: number, draw: (index: number) => Item): Item[];
}

export function diceOf(seed: number): Dice {
  // The draws of neighbouring seeds are alike unless the seed is hashed first.
  const random = seededRandom(hash32(`scenario ${seed}`));
  return {
    ...random,
    some<Shape>(options: Options<Shape>) {
      const entries = Object.entries(options) as [string, [number, () => unknown]][];
      const given = entries.filter(([, [share]]) => random.chance(share));
      return Object.fromEntries(given.map(([name, [, draw]]) => [name, draw()])) as Partial<Shape>;
    },
    oneOf:
      (...values) =>
      () =>
        random.pick(values),
    several: (least, most, draw) =>
      Array.from({ length: random.between(least, most) }, (_, index) => draw(index)),
  };
}
