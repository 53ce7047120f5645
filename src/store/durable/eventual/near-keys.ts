import { hash32 } from "../../../core/hash.ts";
import type { Decision } from "../../../core/limits/decision.ts";
import type { Limit } from "../../../core/limits/limit.ts";

const SLOTS = 2 ** 16;

/** A key that has used less than this has room for a tenth under any limit that has a tenth. */
const SURELY_FAR_BELOW = 10;

/** Until when a key has used so much that it may be near its limit, if that is lowered. */
export function usedUntil(limits: readonly Limit[], decision: Decision, now: number): number {
  let until = 0;
  for (const [index, { remaining, resetMs }] of decision.limits.entries()) {
    const used = (limits[index]?.capacity ?? 0) - remaining;
    if (used >= SURELY_FAR_BELOW) until = Math.max(until, now + resetMs);
  }
  return until;
}

/**
 * Until when each key is near its limit, in a fixed half megabyte. Keys share slots, so a key can
 * seem near when it is not, which costs it one call. But no flood of other keys can push one out,
 * which would give it another tenth of its limit.
 */
export class NearKeys {
  #slots: Float64Array | undefined;

  until(name: string): number {
    const slots = this.#slots;
    if (slots === undefined) return 0;
    const hash = hash32(name);
    return Math.min(slots[hash >>> 16] as number, slots[hash % SLOTS] as number);
  }

  add(name: string, until: number): void {
    this.#slots ??= new Float64Array(SLOTS);
    const hash = hash32(name);
    for (const slot of [hash >>> 16, hash % SLOTS]) {
      this.#slots[slot] = Math.max(this.#slots[slot] as number, until);
    }
  }
}
