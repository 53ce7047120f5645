/** So that every index fits the 32-bit arithmetic that finds its word. */
export const LONGEST = 2 ** 31 - 1;

export function checkInteger(name: string, value: number, least: number, most: number): void {
  if (Number.isInteger(value) && value >= least && value <= most) return;
  const range = least === most ? least : `an integer from ${least} to ${most}`;
  throw new RangeError(`${name}: takes ${range}, not ${value}`);
}
