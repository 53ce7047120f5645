import { nameOf } from "../../core/address.ts";
import type { BreakerState } from "../../core/breaker/breaker.ts";
import type { BreakerPolicy } from "../../core/breaker/policy.ts";
import type { BreakerGrant, BreakerResult } from "../../core/key/commands.ts";
import type { Outcome } from "../../core/outcome.ts";
import { SingleFlight } from "../../runtime/single-flight.ts";
import { sleep } from "../../runtime/time.ts";
import { breakerMark } from "../../store/breaker-changes.ts";
import { newSlotId } from "../../store/store.ts";
import { TRUST_MS } from "../../store/trust.ts";
import type { Scope } from "../call.ts";
import type { Site } from "../layer.ts";
import { Link } from "../link.ts";

interface Question {
  readonly askedAt: number;
  readonly order: number;
  readonly mark: number;
}

/** What the store last said. */
export interface View extends Question {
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

/** Later than a refresh, so that under steady traffic the refresh takes the batch along. */
const FLUSH_MS = TRUST_MS * (2 / 3);

/** A shared call outlasts the store's own timeout, so that `onFailure` gets to answer. */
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

/** An isolate's view of a breaker, and its side of keeping the breaker informed. */
export class BreakerMirror {
  readonly #policy: BreakerPolicy;
  readonly #site: Site;
  readonly #name: string;
  readonly #link: Link;
  readonly #flights: SingleFlight<void>;
  #view = UNKNOWN;
  #batch: Batch | undefined;
  #questions = 0;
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

  /** Counts a call that a closed view admitted. Gives a promise if the store is told at once. */
  count(scope: Scope, admittedBy: View, failed: boolean, startedAt: number): Promise<void> | null {
    // The breaker has opened or closed since, and would not count it.
    if (admittedBy.generation < this.#view.generation) return null;
    const now = Date.now();
    const latencyMs = Math.max(0, now - startedAt);
    if (failed) return this.#tell(scope, latencyMs);
    const batch = this.#batch ?? this.#startBatch(scope);
    batch.successes++;
    batch.latencyMs += latencyMs;
    batch.lastAt = now;
    const { averageLatencyMs } = this.#policy;
    const slow = averageLatencyMs !== null && batch.latencyMs >= averageLatencyMs * batch.successes;
    return slow ? this.#tell(scope) : null;
  }

  async acquire(scope: Scope): Promise<BreakerGrant> {
    const question = this.#ask();
    const command = { op: "breaker-acquire", policy: this.#policy, ticket: newSlotId() } as const;
    const grant = await this.#link.run(scope, command);
    this.#hear(scope, question, grant);
    return grant;
  }

  async report(
    scope: Scope,
    grant: BreakerGrant,
    outcome: Outcome,
    latencyMs?: number,
  ): Promise<void> {
    if (grant.ticket === null) return;
    const question = this.#ask();
    const command = { op: "breaker-report", ticket: grant.ticket, outcome, latencyMs } as const;
    const result = await this.#link.answer(scope, grant, command);
    if (result) this.#hear(scope, question, result);
  }

  #startBatch(scope: Scope): Batch {
    const batch: Batch = { successes: 0, latencyMs: 0, lastAt: 0 };
    this.#batch = batch;
    scope.waitUntil(
      sleep(FLUSH_MS).then(() => (this.#batch === batch ? this.#tell(scope) : undefined)),
    );
    return batch;
  }

  /** The call has run, so nothing that goes wrong here may change its result. */
  #tell(scope: Scope, failedAfterMs?: number): Promise<void> {
    return this.#sync(scope, failedAfterMs).catch(() => this.#link.failed(scope));
  }

  async #sync(scope: Scope, failedAfterMs?: number): Promise<void> {
    const question = this.#ask();
    const { successes = 0, latencyMs = 0, lastAt = question.askedAt } = this.#batch ?? {};
    this.#batch = undefined;
    const failed = failedAfterMs !== undefined;
    const calls = {
      successes,
      successAgeMs: Math.max(0, question.askedAt - lastAt),
      failed,
      latencyMs: latencyMs + (failedAfterMs ?? 0),
      timed: successes + Number(failed),
    };
    const { generation } = this.#view;
    const command = { op: "breaker-sync", policy: this.#policy, generation, calls } as const;
    this.#hear(scope, question, await this.#link.run(scope, command));
  }

  #ask(): Question {
    this.#lastAskedAt = Date.now();
    return { askedAt: this.#lastAskedAt, order: ++this.#questions, mark: breakerMark(this.#name) };
  }

  #hear(scope: Scope, question: Question, result: BreakerResult): void {
    const before = this.#view;
    if (question.order < before.order) return;
    const { state, generation, changed, retryAfterMs } = result;
    const degraded = result.degraded === true;
    const retryAt =
      retryAfterMs === 0 ? 0 : Date.now() + (retryAfterMs ?? Number.POSITIVE_INFINITY);
    this.#view = { ...question, state, generation, retryAt, degraded };
    if (generation > before.generation) this.#batch = undefined;
    if (!degraded) scope.observer?.sawBreaker(this.#site.address, state);
    if (state === before.state && !changed) return;
    this.#site.emit(scope, { type: "state", from: before.state, state, changed, degraded });
  }
}
