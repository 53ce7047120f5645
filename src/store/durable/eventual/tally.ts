import { DAY, NEVER, SECOND } from "../../../core/bounds.ts";
import type { Command } from "../../../core/key/commands.ts";
import { execute } from "../../../core/key/execute.ts";
import { KeyState } from "../../../core/key/state.ts";
import { periodAt } from "../../../core/limits/calendar.ts";
import { aged, type Decision } from "../../../core/limits/decision.ts";
import { type Limit, windowAt } from "../../../core/limits/limit.ts";
import { tenthOf } from "../../../core/limits/tenth.ts";

/** Admissions that were made here from `from` to `to`, and that the object charges in one sum. */
export interface Report {
  readonly from: number;
  to: number;
  /** When the object charged them, once it has answered. It is unset until the report is sent. */
  at: number | Promise<number> | undefined;
}

/** A refund that has only its admission's instant looks among this many reports, or more. */
const LEAST_REPORTS = 32;
const REPORTS_KEPT_MS = 20 * SECOND;

/** The report that carries each admission that was made here. */
const receipts = new WeakMap<Decision, Report>();

export const receiptOf = (decision: Decision): Report | undefined => receipts.get(decision);

/** A report takes up to a second. Checks this close to a period's end are exact, so none is late. */
const PERIOD_END_MARGIN_MS = 2 * SECOND;

/** An answer does not say when an override ends. */
export const OVERRIDDEN_FOR_MS = DAY;

/** When a key may again be admitted without asking: at once, if it is far from every limit. */
export function nearUntil(limits: readonly Limit[], decision: Decision, now: number): number {
  const statuses = decision.limits;
  let near = !decision.allowed || decision.waitedMs !== undefined;
  let wholeInMs = 0;
  for (const [index, limit] of limits.entries()) {
    const status = statuses.length === limits.length ? statuses[index] : undefined;
    if (status?.limit !== limit.limit || status.windowMs !== windowAt(limit, decision.at)) {
      return now + OVERRIDDEN_FOR_MS;
    }
    near ||= status.remaining < tenthOf(limit);
    wholeInMs = Math.max(wholeInMs, status.resetMs);
  }
  return near ? now + (decision.waitedMs ?? 0) + wholeInMs : 0;
}

/**
 * What one isolate has admitted to one eventual key, and what it last heard of it. It admits only
 * while the object had at least a tenth left, and at most a tenth has been spent since.
 */
export class Tally {
  readonly limits: readonly Limit[];
  readonly #tenth: number;
  /** Until this instant, every check of the key asks the object. */
  #nearUntil: number;
  /** The cost that was admitted here, and not yet sent to the object. */
  #unreported = 0;
  /** Oldest first. Only the last may be unsent. */
  readonly #reports: Report[] = [];
  #unsent: Report | undefined;
  /** How many reports and checks the object has yet to answer, and their cost. */
  #unanswered = 0;
  #inFlight = 0;
  /** Questions are numbered, since their answers may be heard out of order. */
  #asked = 0;
  #heard = 0;
  /** The last answer, when it came, and what has been spent here that it does not include. */
  #view: Decision | undefined;
  #viewAt = 0;
  #spentSince = 0;

  constructor(limits: readonly Limit[], nearUntil: number) {
    this.limits = limits;
    this.#nearUntil = nearUntil;
    this.#tenth = Math.min(...limits.map(tenthOf));
  }

  /**
   * A check was admitted since the last report. One is due even if nothing is left to charge, since
   * its answer is how the isolate hears of a block or an override.
   */
  get owesReport(): boolean {
    return this.#unsent !== undefined;
  }

  /** The object has counted all that was admitted here. */
  get settled(): boolean {
    return !this.owesReport && this.#unanswered === 0;
  }

  /** About how much memory it takes. This does not change while it is settled. */
  get bytes(): number {
    return 600 + this.limits.length * 450 + this.#reports.length * 80;
  }

  /** Admits a check without the object. `undefined` if the object must be asked. */
  admit(cost: number, now: number): Decision | undefined {
    if (now < this.#nearUntil || this.#tenth === 0) return undefined;
    if (this.#unreported + this.#inFlight + cost > this.#tenth) return undefined;
    if (this.#periodIsEnding(now)) return undefined;
    const report = this.#unsent ?? this.#startReport(now);
    report.to = now;
    this.#unreported += cost;
    this.#spentSince += cost;
    const decision = this.#decision(now);
    receipts.set(decision, report);
    return decision;
  }

  /** Gives back an admission that has not been reported, so that the object never charges it. */
  cancel(cost: number, report: Report, now: number): Decision | undefined {
    if (report !== this.#unsent || cost > this.#unreported) return undefined;
    this.#unreported -= cost;
    this.#spentSince -= cost;
    return this.#decision(now);
  }

  /** The charge for all that is unreported, and the record in which to note when it was made. */
  takeReport(): [Command<"charge">, Report] | undefined {
    const [cost, report] = [this.#unreported, this.#unsent];
    this.#unreported = 0;
    this.#unsent = undefined;
    return report && [{ op: "charge", limits: this.limits, cost }, report];
  }

  /** The report that carried an admission which was made here at `at`. */
  reportOf(at: number): Report | undefined {
    return this.#reports.findLast(({ from, to }) => from <= at && at <= to);
  }

  /** Notes a report or a check on its way to the object. Gives its number, for `hear`. */
  ask(cost: number): number {
    this.#unanswered++;
    this.#inFlight += cost;
    return ++this.#asked;
  }

  /** Takes in the object's answer; `undefined` if the call failed. */
  hear(question: number, cost: number, decision: Decision | undefined, now: number): void {
    this.#unanswered--;
    this.#inFlight -= cost;
    if (question <= this.#heard) return;
    this.#heard = question;
    this.#nearUntil = decision ? nearUntil(this.limits, decision, now) : NEVER;
    // The caller may change its decision, so this is a copy.
    this.#view = this.#nearUntil === 0 && decision ? aged(decision, 0) : undefined;
    this.#viewAt = now;
    this.#spentSince = this.#unreported + this.#inFlight;
  }

  /** Something else is changing the key, so only a later question can say where it stands. */
  distrust(): void {
    this.#heard = this.#asked;
    this.#nearUntil = NEVER;
  }

  #startReport(now: number): Report {
    const reports = this.#reports;
    const isOld = (report?: Report): boolean => now - (report?.to ?? now) > REPORTS_KEPT_MS;
    while (reports.length >= LEAST_REPORTS && isOld(reports[0])) reports.shift();
    this.#unsent = { from: now, to: now, at: undefined };
    reports.push(this.#unsent);
    return this.#unsent;
  }

  /** Whether a calendar period is about to end, or has ended since the last answer. */
  #periodIsEnding(now: number): boolean {
    const heardAt = this.#view?.at ?? now;
    for (const { calendar } of this.limits) {
      if (calendar && periodAt(calendar, heardAt).end - now < PERIOD_END_MARGIN_MS) return true;
    }
    return false;
  }

  #decision(now: number): Decision {
    const { limits } = this;
    const ageMs = now - this.#viewAt;
    if (!this.#view?.limits.some(({ resetMs }) => resetMs > ageMs)) {
      // All that was heard has expired, so the key is taken to hold only what was admitted here.
      const cost = this.#unreported + this.#inFlight;
      this.#view = execute(new KeyState(), { op: "charge", limits, cost }, now);
      this.#viewAt = now;
      this.#spentSince = 0;
    }
    const decision = aged(this.#view, Math.max(0, now - this.#viewAt), -this.#spentSince);
    decision.at = now;
    return decision;
  }
}
