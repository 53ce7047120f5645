import { BoundedMap } from "../../core/bounded-map.ts";
import type { LimitArguments } from "../../core/key/commands.ts";
import { aged, type Decision } from "../../core/limits/decision.ts";
import { sameLimits } from "../../core/limits/limit.ts";
import { TRUST_MS } from "../trust.ts";

interface Refusal {
  readonly check: LimitArguments;
  readonly decision: Decision;
  readonly heardAt: number;
  readonly until: number;
}

interface Entry {
  readonly refusals: readonly Refusal[];
  /** Refusals that were asked for before this `moment` may predate a change made here. */
  readonly changedAt: number;
}

/** Checks of one key that differ in cost or limits. */
const MOST_PER_KEY = 4;
const MOST_BYTES = 2_000_000;

function weigh({ refusals }: Entry, name: string): number {
  let bytes = 200 + name.length * 2;
  for (const { decision } of refusals) bytes += 400 + decision.limits.length * 450;
  return bytes;
}

function sameCheck(a: LimitArguments, b: LimitArguments): boolean {
  return (
    a.cost === b.cost &&
    a.blockMs === b.blockMs &&
    a.shadow === b.shadow &&
    a.waitMs === b.waitMs &&
    sameLimits(a.limits, b.limits)
  );
}

/** Refusals that this isolate has heard, which it repeats until their retry time, briefly. */
export class KnownRefusals {
  readonly #entries = new BoundedMap<Entry>(MOST_BYTES, weigh);
  #moment = 0;

  /** A rising number that tells whether a call or a change came first. The clock is too coarse. */
  moment(): number {
    return ++this.#moment;
  }

  find(name: string, check: LimitArguments, now: number): Decision | undefined {
    // A check that replaces a charge makes room for itself.
    if (check.replaces) return undefined;
    const refusal = this.#entries.get(name)?.refusals.find((each) => sameCheck(each.check, check));
    if (refusal === undefined || now >= refusal.until) return undefined;
    return aged(refusal.decision, Math.max(0, now - refusal.heardAt));
  }

  /** The last refusal, however old, while its retry time has not come. A block holds for any check. */
  lasting(name: string, check: LimitArguments, now: number): Decision | undefined {
    const refusal = this.#entries.get(name)?.refusals.find((each) => {
      const { reason, retryAfterMs } = each.decision;
      const blocked = reason === "blocked" && each.check.shadow === check.shadow;
      const waitMs = blocked ? 0 : (check.waitMs ?? 0);
      const holds = now + waitMs < each.heardAt + (retryAfterMs ?? Number.POSITIVE_INFINITY);
      return holds && (blocked || (!check.replaces && sameCheck(each.check, check)));
    });
    return refusal && aged(refusal.decision, Math.max(0, now - refusal.heardAt));
  }

  /** Takes in the object's answer to a check that was sent at `asked`. */
  hear(
    name: string,
    check: LimitArguments,
    decision: Decision,
    asked: { readonly at: number; readonly moment: number },
  ): void {
    const entry = this.#entries.get(name);
    const outdated = entry !== undefined && entry.changedAt > asked.moment;
    // Such a refusal has started a ban, or the next one may, once the key's holds have ended.
    const bans = check.blockMs !== undefined && decision.reason === "limited";
    if (decision.allowed || bans || decision.contested) {
      // The key has changed or is about to, so the figures in its known refusals no longer hold.
      if (entry?.refusals.length) this.forget(name);
      // A ban is kept for `lasting` alone.
      const banned = decision.blockedUntil !== undefined && !outdated;
      if (banned) this.#keep(name, check, { ...decision, reason: "blocked" }, 0);
      return;
    }
    if (outdated) return;
    // The wait is counted from when the call was sent, so a refusal never outlasts its retry time.
    const holdsMs = (decision.retryAfterMs ?? Number.POSITIVE_INFINITY) - (check.waitMs ?? 0);
    this.#keep(name, check, decision, asked.at + Math.min(TRUST_MS, holdsMs));
  }

  #keep(name: string, check: LimitArguments, decision: Decision, until: number): void {
    const entry = this.#entries.get(name);
    const refusal = { check, decision: aged(decision, 0), heardAt: Date.now(), until };
    const others = entry?.refusals.filter((each) => !sameCheck(each.check, check)) ?? [];
    const refusals = [refusal, ...others.slice(0, MOST_PER_KEY - 1)];
    this.#entries.set(name, { refusals, changedAt: entry?.changedAt ?? 0 });
  }

  forget(name: string): void {
    this.#entries.set(name, { refusals: [], changedAt: this.moment() });
  }
}
