import type { Breaker } from "../breaker/breaker.ts";
import type { Bulkhead } from "../bulkhead/bulkhead.ts";
import type { Counter } from "../counter.ts";
import type { Gauge } from "../limits/gauge.ts";
import { type Limit, sharesState } from "../limits/limit.ts";

export interface Override {
  readonly limits: readonly Limit[];
  /** Charges from before this instant were made under the caller's own limits. */
  readonly since?: number;
  readonly expiresAt: number;
}

/** A charge that may still be given back; see `holds.ts`. */
export interface Hold {
  readonly id: number;
  readonly at: number;
  readonly cost: number;
  /** Until this instant, another rule may be about to refuse the request that made the charge. */
  readonly undecidedUntil: number;
  readonly expiresAt: number;
}

const NO_HOLDS: readonly Hold[] = [];

/** The part, unless it has expired. Nothing is removed on a read, so readers look through this. */
export function live<Part extends { readonly expiresAt: number }>(
  part: Part | undefined,
  now: number,
): Part | undefined {
  return part !== undefined && part.expiresAt > now ? part : undefined;
}

/** All that one key holds. Commands change it; see `execute`. */
export class KeyState {
  createdAt = 0;
  updatedAt = 0;
  gauges: Gauge[] = [];
  /** Oldest first. They don't keep the key alive. */
  holds = NO_HOLDS;
  blockedUntil = 0;
  /** The ban that a shadow rule would have started. Only shadow checks see it. */
  shadowBanUntil = 0;
  /** One that has ended is kept while charges under it count, so that their refunds find them. */
  override: Override | undefined;
  breaker: Breaker | undefined;
  bulkhead: Bulkhead | undefined;
  counter: Counter | undefined;
  /** The latest permits that were released before they were asked for. It is never stored. */
  withdrawn: Set<string> | undefined;
  /** Permits whose requests another rule may be about to refuse, and until when. It is never stored. */
  undecided: Map<string, number> | undefined;

  /** Rises with every change. Whoever stores the state must do so when it has risen. */
  revision = 0;
  /** Rises with every change but a plain admission, the only kind that can be written ahead. */
  shape = 0;

  /** From this instant on, the state equals a fresh key's. */
  get expiresAt(): number {
    let last = Math.max(
      this.blockedUntil,
      this.shadowBanUntil,
      this.override?.expiresAt ?? 0,
      this.breaker?.expiresAt ?? 0,
      this.bulkhead?.expiresAt ?? 0,
      this.counter?.expiresAt ?? 0,
    );
    for (const gauge of this.gauges) last = Math.max(last, gauge.expiresAt);
    return last;
  }

  gauge(limit: Limit): Gauge | undefined {
    for (const gauge of this.gauges) if (sharesState(gauge.limit, limit)) return gauge;
    return undefined;
  }

  /** Notes a change that may be written ahead, such as a charge made now to unchanged limits. */
  admitted(): void {
    this.revision++;
  }

  /** Notes any other change, and drops what has expired. */
  changed(now: number): void {
    this.revision++;
    this.shape++;
    this.gauges = this.gauges.filter((gauge) => gauge.expiresAt > now);
    if (this.holds.length > 0) this.holds = this.holds.filter((hold) => live(hold, now));
    if (this.blockedUntil <= now) this.blockedUntil = 0;
    if (this.shadowBanUntil <= now) this.shadowBanUntil = 0;
    if (!live(this.override, now) && !this.override?.limits.some((limit) => this.gauge(limit))) {
      this.override = undefined;
    }
    this.breaker = live(this.breaker, now);
    this.bulkhead = live(this.bulkhead, now);
    this.counter = live(this.counter, now);
  }
}
