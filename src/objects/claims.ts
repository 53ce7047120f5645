import type { BulkheadGrant, Command, Result } from "../core/key/commands.ts";
import type { KeyState } from "../core/key/state.ts";

/** A key as `Claims` needs it. `apply` must store what it changes, and call `wake`. */
export interface ClaimedKey {
  apply<O extends "bulkhead-claim" | "bulkhead-release">(
    command: { readonly op: O } & Command<O>,
  ): Result<O>;
  /** How long until a permit or a place in the queue next expires. */
  untilNextExpiry(): number;
}

/**
 * Holds the callers in a bulkhead's queue until their turn. The queue itself is in the key's state;
 * a waiter here only sleeps until a change or an expiry could have moved it.
 */
export class Claims {
  readonly #sleepers = new Map<string, () => void>();

  async wait(key: ClaimedKey, command: Command<"bulkhead-claim">): Promise<BulkheadGrant> {
    const { permit, policy } = command;
    // The place expires by the key's clock. This bound holds even if that is a test's, and stands still.
    const giveUpAt = Date.now() + policy.maxWaitMs;
    for (;;) {
      const grant = key.apply(command);
      if (!grant.waiting) return grant;
      const leftMs = giveUpAt - Date.now();
      if (leftMs > 0) await this.#sleep(permit, Math.min(leftMs, key.untilNextExpiry()));
      else key.apply({ op: "bulkhead-release", permit, outcome: "ignore" });
    }
  }

  /** Wakes the waiters that these commands let in, and those that they took out of the queue. */
  wake(state: KeyState, commands: readonly Command[], now: number): void {
    if (this.#sleepers.size === 0) return;
    const permits = state.bulkhead?.ready(now) ?? [];
    for (const command of commands) {
      if (command.op === "bulkhead-release") permits.push(command.permit);
      if (command.op === "delete") permits.push(...this.#sleepers.keys());
    }
    for (const permit of permits) this.#sleepers.get(permit)?.();
  }

  #sleep(permit: string, ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#sleepers.delete(permit);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.#sleepers.set(permit, wake);
    });
  }
}

export function untilNextExpiry(state: KeyState, now: number): number {
  return (state.bulkhead?.nextExpiry(now) ?? now) - now;
}
