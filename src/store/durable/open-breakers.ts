import { BoundedMap } from "../../core/bounded-map.ts";
import { NEVER } from "../../core/bounds.ts";
import type { BreakerGrant, BreakerResult, Op, Result } from "../../core/key/commands.ts";

const MOST_BYTES = 200_000;

/** The breakers that were open when this isolate last heard, which stay so if it loses touch. */
export class OpenBreakers {
  readonly #open = new BoundedMap<{ readonly until: number; readonly generation: number }>(
    MOST_BYTES,
    (_, name) => 150 + name.length * 2,
  );

  /** Takes in the object's answer to any command. */
  hear(name: string, op: Op, result: Result, now: number): void {
    if (op === "delete") this.#open.delete(name);
    if (!op.startsWith("breaker-")) return;
    const { state, retryAfterMs, generation } = result as BreakerResult;
    if (state !== "open") this.#open.delete(name);
    else this.#open.set(name, { until: now + (retryAfterMs ?? NEVER), generation });
  }

  /** The answer to a command that asks whether a call may pass. */
  refusal(name: string, op: Op, now: number): BreakerResult | BreakerGrant | undefined {
    const { until = 0, generation = 0 } = this.#open.get(name) ?? {};
    if (until <= now) return undefined;
    const retryAfterMs = until >= NEVER ? null : until - now;
    const open = { state: "open", retryAfterMs, generation, changed: false } as const;
    if (op === "breaker-acquire") return { ...open, allowed: false, ticket: null };
    return op === "breaker-sync" ? open : undefined;
  }
}
