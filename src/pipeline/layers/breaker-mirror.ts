import { nameOf } from "../../core/address.ts";
import type { BreakerState, CallReport } from "../../core/breaker/breaker.ts";
import type { BreakerPolicy } from "../../core/breaker/policy.ts";
import type { BreakerGrant, BreakerResult } from "../../core/key/commands.ts";
import { SingleFlight } from "../../runtime/single-flight.ts";
import { sleep } from "../../runtime/time.ts";
import { breakerMark } from "../../store/breaker-changes.ts";
import { newSlotId } from "../../store/store.ts";
import { TRUST_MS } from "../../store/trust.ts";
import { inTime, type Scope } from "../call.ts";
import type { Site } from "../layer.ts";
import { Link } from "../link.ts";

/** When a command was sent, which shows whether its answer was overtaken or is out of date. */
interface Query {
  readonly askedAt: number;
  readonly order: number;
  /** Changes when an admin opens or resets the breaker from this isolate. */
  readonly mark: number;
}

/** What the store last said. */
export interface View extends Query {
  readonly state: BreakerState;
  readonly generation: number;
  /** No call is admitted before this; infinite while it is open until reset. */
  readonly retryAt: number;
  readonly degraded: boolean;
}

/** Successes that the store has not been told of. */
interface Batch {
  successes: number;
  latencyMs: number;
  lastAt: number;
}

const REFRESH_MS = TRUST_MS / 2;

/** Successes are sent after this long. Under steady traffic a refresh comes first and carries them. */
const FLUSH_MS = TRUST_MS * (2 / 3);

/** A refresh waits this much longer than the store's timeout, so that `onFailure` gets to answer. */
const SLACK_MS = 250;

const UNKNOWN: View = {
  state: "closed",
  generation: 0,
  retryAt: 0,
  degraded: false,
  askedAt: Number.NEGATIVE_INFINITY,
  order: 0,
  mark: 0,
};

function viewOf(query: Query, { state, generation, retryAfterMs, degraded }: BreakerResult): View {
  const retryAt = retryAfterMs === 0 ? 0 : Date.now() + (retryAfterMs ?? Number.POSITIVE_INFINITY);
  return { ...query, state, generation, retryAt, degraded: degraded === true };
}

/** An isolate's cached copy of a breaker's state. It also reports the isolate's calls to the store. */
export class BreakerMirror {
  readonly #policy: BreakerPolicy;
  readonly #site: Site;
  readonly #name: string;
  readonly #link: Link;
  readonly #flights: SingleFlight<void>;
  #view = UNKNOWN;
  #batch: Batch | undefined;
  #queries = 0;
  #lastAskedAt = 0;

  constructor(policy: BreakerPolicy, site: Site) {
    this.#policy = policy;
    this.#site = site;
    this.#name = nameOf(site.address);
    this.#link = new Link(site.address);
    this.#flights = new SingleFlight("the breaker's store", site.storeTimeoutMs + SLACK_MS);
  }

  /** The view, if it can still be trusted. One past half its life is refreshed in the background. */
  trusted(scope: Scope, now: number): View | undefined {
    const view = this.#view;
    const ageMs = now - view.askedAt;
    if (ageMs >= TRUST_MS || ageMs < 0 || view.mark !== breakerMark(this.#name)) return undefined;
    if (now - this.#lastAskedAt >= REFRESH_MS) scope.waitUntil(this.refresh(scope));
    return view;
  }

  /** Asks the store, in one call for all who wait. */
  async refresh(scope: Scope): Promise<View> {
    const sync = (): Promise<void> => this.#sync(scope);
    try {
      await this.#flights.run(String(breakerMark(this.#name)), sync, scope.waitUntil);
    } catch {
      this.#link.failed(scope);
      await this.#sync(scope).catch(() => {});
    }
    return this.#view;
  }

  /** `refresh`, for a request that waits. Past its deadline, `onFailure` answers for it alone. */
  async current(scope: Scope): Promise<View> {
    const view = await inTime(scope, this.refresh(scope));
    if (view !== undefined) return view;
    const command = { op: "breaker-sync", policy: this.#policy, generation: 0 } as const;
    const result = await scope.store.run(this.#site.address, command, 0);
    const own = viewOf(UNKNOWN, result);
    this.#observe(scope, own);
    return own;
  }

  /** Counts a call that a closed view admitted. Gives a promise if the store is told at once. */
  count(scope: Scope, admittedBy: View, report: CallReport): Promise<void> | null {
    const { outcome, latencyMs = 0 } = report;
    // A breaker that has opened or closed since the call began would not count it.
    if (outcome === "ignore" || admittedBy.generation < this.#view.generation) return null;
    if (outcome === "failure") return this.#flush(scope, report);
    const batch = this.#batch ?? this.#startBatch(scope);
    batch.successes++;
    batch.latencyMs += latencyMs;
    batch.lastAt = Date.now();
    const { averageLatencyMs } = this.#policy;
    const slow = averageLatencyMs !== null && batch.latencyMs >= averageLatencyMs * batch.successes;
    return slow ? this.#flush(scope) : null;
  }

  async acquire(scope: Scope): Promise<BreakerGrant> {
    const query = this.#newQuery();
    const command = { op: "breaker-acquire", policy: this.#policy, ticket: newSlotId() } as const;
    const grant = await this.#link.acquire(scope, command);
    this.#update(scope, query, grant);
    return grant;
  }

  async report(scope: Scope, grant: BreakerGrant, report: CallReport): Promise<void> {
    if (grant.ticket === null) return;
    const query = this.#newQuery();
    const command = { op: "breaker-report", ticket: grant.ticket, ...report } as const;
    const result = await this.#link.answer(scope, grant, command);
    if (result) this.#update(scope, query, result);
  }

  #startBatch(scope: Scope): Batch {
    const batch: Batch = { successes: 0, latencyMs: 0, lastAt: 0 };
    this.#batch = batch;
    scope.waitUntil(
      sleep(FLUSH_MS).then(() => (this.#batch === batch ? this.#flush(scope) : undefined)),
    );
    return batch;
  }

  /** Reports to the store. It never rejects: a failed report must not change the call's result. */
  #flush(scope: Scope, failure?: CallReport): Promise<void> {
    return this.#sync(scope, failure).catch(() => this.#link.failed(scope));
  }

  async #sync(scope: Scope, failure?: CallReport): Promise<void> {
    const query = this.#newQuery();
    const { successes = 0, latencyMs = 0, lastAt = query.askedAt } = this.#batch ?? {};
    this.#batch = undefined;
    const failed = failure !== undefined;
    const calls = {
      successes,
      successAgeMs: Math.max(0, query.askedAt - lastAt),
      failed,
      latencyMs: latencyMs + (failure?.latencyMs ?? 0),
      timed: successes + Number(failed),
      retryAfterMs: failure?.retryAfterMs,
    };
    const { generation } = this.#view;
    const command = { op: "breaker-sync", policy: this.#policy, generation, calls } as const;
    this.#update(scope, query, await this.#link.run(scope, command));
  }

  /** A degraded state is this isolate's alone, so it is not given as the breaker's. */
  #observe({ observer }: Scope, { state, degraded }: View): void {
    if (degraded) observer?.sawCondition?.(this.#site.address, "breaker-degraded");
    else observer?.sawBreaker(this.#site.address, state);
  }

  #newQuery(): Query {
    this.#lastAskedAt = Date.now();
    return { askedAt: this.#lastAskedAt, order: ++this.#queries, mark: breakerMark(this.#name) };
  }

  #update(scope: Scope, query: Query, result: BreakerResult): void {
    const before = this.#view;
    if (query.order < before.order) return;
    this.#view = viewOf(query, result);
    const { state, generation, degraded } = this.#view;
    const { changed } = result;
    if (generation > before.generation) this.#batch = undefined;
    this.#observe(scope, this.#view);
    if (state === before.state && !changed) return;
    this.#site.emit(scope, { type: "state", from: before.state, state, changed, degraded });
  }
}
