import { BoundedMap } from "../../../core/bounded-map.ts";
import { MINUTE, NEVER } from "../../../core/bounds.ts";
import type { ChargeRef, Command } from "../../../core/key/commands.ts";
import type { Decision } from "../../../core/limits/decision.ts";
import { type Limit, sameLimits } from "../../../core/limits/limit.ts";
import { Flusher } from "../../../runtime/flusher.ts";
import { warn } from "../../../runtime/log.ts";
import { waitUntil } from "../../../runtime/workers.ts";
import { NearKeys, usedUntil } from "./near-keys.ts";
import { nearUntil, OVERRIDDEN_FOR_MS, type Report, receiptOf, Tally } from "./tally.ts";

/** The way to a key's object. */
export interface EventualSource {
  /** Reports for many keys share a call. Otherwise each takes one. */
  readonly pooled: boolean;
  /** A report has been answered, or has failed, after this long. */
  readonly timeoutMs: number;
  /** Sends the check that is being decided, once `ahead` has ended. */
  ask(ahead?: Promise<unknown>): Promise<Decision>;
  report(charge: Command<"charge">): Promise<Decision>;
}

interface Unsettled {
  readonly tally: Tally;
  readonly source: EventualSource;
  usedAt: number;
  /** The reports that are on their way. */
  reporting?: { readonly ended: Promise<unknown>; readonly until: number } | undefined;
}

/** Leaves time for the call, so that the object has an admission within a second. */
const REPORT_AFTER_MS = 750;

/**
 * One request sends all the reports, and a request may make only so many calls. So reports are sent
 * early once this many pooled keys wait. A key with its own object counts as several.
 */
const MOST_REPORTED_AT_ONCE = 1000;
const OWN_OBJECT_WEIGHT = 5;

/** While objects are slow to answer, keys past this many are checked exactly. */
const MOST_UNSETTLED = 3000;

/** A call that is unanswered for this long has died with the request that carried it. */
const ABANDONED_AFTER_MS = MINUTE;

const MOST_SETTLED_BYTES = 3_000_000;

/** No charge has this instant, so a refund that names it can't take back another request's. */
const UNKNOWN_INSTANT = 0;

function reportsOnTheWay({ reporting }: Unsettled, now: number): Promise<unknown> | undefined {
  return reporting && now < reporting.until ? reporting.ended : undefined;
}

/** Until when a command may leave its key blocked, overridden or near its limit. */
function nearAfter(command: Command, now: number): number {
  if (command.op === "block") return now + command.durationMs;
  if (command.op === "override") return now + (command.ttlMs ?? OVERRIDDEN_FOR_MS);
  if (command.op === "charge") return now + Math.max(...command.limits.map((l) => l.windowMs));
  return 0;
}

/**
 * An isolate's eventual keys. It admits a key that is far from its limit at once, and reports those
 * admissions as charges within a second. Any other check asks the object and waits.
 */
export class EventualKeys {
  /** These are never dropped: the object has yet to count what they hold. */
  readonly #unsettled = new Map<string, Unsettled>();
  /** Dropping one of these loses nothing but the figure for `remaining`. */
  readonly #settled = new BoundedMap<Tally>(
    MOST_SETTLED_BYTES,
    (tally, name) => tally.bytes + name.length * 2,
  );
  readonly #near = new NearKeys();
  readonly #flusher = new Flusher("eventual", 0, async () => this.#reportAll());
  #waitingWeight = 0;

  /** Admits the check at once if it may, and otherwise asks the object. */
  decide(
    name: string,
    check: Command<"limit">,
    source: EventualSource,
    now: number,
  ): Decision | Promise<Decision> {
    const entry = this.#open(name, check, source, now);
    if (entry === undefined) return this.#askUntallied(name, check, source);
    const { tally } = entry;
    const wasWaiting = tally.owesReport;
    // Only the object can hold a charge.
    const admitted = check.hold ? undefined : tally.admit(check.cost, now);
    if (admitted === undefined) {
      // A report made now shares the check's call. The check must not overtake an earlier one.
      const behind = reportsOnTheWay(entry, now) !== undefined;
      this.#report(name, entry);
      const ahead = behind ? reportsOnTheWay(entry, now) : undefined;
      return this.#track(name, entry, check.cost, source.ask(ahead));
    }
    if (!wasWaiting) this.#waitingWeight += source.pooled ? 1 : OWN_OBJECT_WEIGHT;
    if (this.#waitingWeight >= MOST_REPORTED_AT_ONCE) this.#reportAll();
    else this.#flusher.schedule(now, REPORT_AFTER_MS);
    return admitted;
  }

  /** Call it before sending any other command, so that the command finds the key up to date. */
  makeWay(name: string, command: Command): void {
    const { op } = command;
    // Permits neither read nor change the key's limits.
    if (op.startsWith("bulkhead-")) return;
    const entry = this.#unsettled.get(name);
    if (entry !== undefined) this.#report(name, entry);
    if (op === "peek" || op === "inspect" || op === "refund") return;
    this.#find(name)?.distrust();
    const until = nearAfter(command, Date.now());
    if (until > 0) this.#near.add(name, until);
  }

  /**
   * Takes in an answer of the key's object. If the key is near its limit, later checks ask. If it
   * would be near a lower limit, one check asks, should the key's tally be dropped meanwhile.
   */
  hear(name: string, limits: readonly Limit[], decision: Decision): void {
    const now = Date.now();
    const until = Math.max(nearUntil(limits, decision, now), usedUntil(limits, decision, now));
    if (until > 0) this.#near.add(name, until);
  }

  /** Gives back an admission that has not been reported yet, with no call. */
  cancel(name: string, refund: Command<"refund">): Decision | undefined {
    const tally = this.#unsettled.get(name)?.tally;
    const report = this.#reportOf(name, refund);
    return report && tally && sameLimits(tally.limits, refund.limits)
      ? tally.cancel(refund.cost, report, Date.now())
      : undefined;
  }

  /** When the object made this charge. It makes an eventual one later, when its report comes. */
  chargedAt(name: string, charge: ChargeRef): number | Promise<number> {
    const entry = this.#unsettled.get(name);
    if (entry !== undefined) this.#report(name, entry);
    return this.#reportOf(name, charge)?.at ?? charge.at;
  }

  /** `undefined` if the object itself decided. Without the decision, only its instant can tell. */
  #reportOf(name: string, { at, hold, decision }: ChargeRef): Report | undefined {
    if (decision) return receiptOf(decision);
    return hold === undefined ? this.#find(name)?.reportOf(at) : undefined;
  }

  #find(name: string): Tally | undefined {
    return this.#unsettled.get(name)?.tally ?? this.#settled.get(name);
  }

  /** A key tallies one set of limits at a time. Checks of any other are exact meanwhile. */
  #open(
    name: string,
    { limits }: Command<"limit">,
    source: EventualSource,
    now: number,
  ): Unsettled | undefined {
    let entry = this.#unsettled.get(name);
    if (entry !== undefined) {
      entry.usedAt = now;
      return sameLimits(entry.tally.limits, limits) ? entry : undefined;
    }
    if (this.#unsettled.size >= MOST_UNSETTLED) {
      this.#flusher.schedule(now, REPORT_AFTER_MS);
      return undefined;
    }
    const known = this.#settled.get(name);
    // What was heard under other limits does not say whether the key is near these.
    const tally =
      known && sameLimits(known.limits, limits)
        ? known
        : new Tally(limits, known ? NEVER : this.#near.until(name));
    entry = { tally, source, usedAt: now };
    this.#settled.delete(name);
    this.#unsettled.set(name, entry);
    return entry;
  }

  async #askUntallied(
    name: string,
    check: Command<"limit">,
    source: EventualSource,
  ): Promise<Decision> {
    this.makeWay(name, check);
    // No tally will know that this check is on its way, so none may admit until it has surely ended.
    this.#near.add(name, Date.now() + ABANDONED_AFTER_MS);
    const decision = await source.ask();
    this.hear(name, check.limits, decision);
    return decision;
  }

  #reportAll(): void {
    const abandonedAt = Date.now() - ABANDONED_AFTER_MS;
    this.#waitingWeight = 0;
    for (const [name, entry] of this.#unsettled) {
      if (entry.tally.owesReport) this.#report(name, entry);
      else if (entry.tally.settled) this.#settle(name, entry);
      else if (entry.usedAt < abandonedAt) this.#unsettled.delete(name);
    }
  }

  #report(name: string, entry: Unsettled): void {
    const taken = entry.tally.takeReport();
    if (taken === undefined) return;
    const [charge, report] = taken;
    // A report that fails is not sent again, since it may have been applied.
    report.at = this.#track(name, entry, charge.cost, entry.source.report(charge)).then(
      ({ at }) => (report.at = at),
      (error: unknown) => {
        warn("eventual-report-failed", error);
        return UNKNOWN_INSTANT;
      },
    );
    const now = Date.now();
    const ended = Promise.all([reportsOnTheWay(entry, now), report.at]).then(() => {
      if (entry.reporting?.ended === ended) entry.reporting = undefined;
    });
    entry.reporting = { ended, until: now + entry.source.timeoutMs };
  }

  #track(name: string, entry: Unsettled, cost: number, sent: Promise<Decision>): Promise<Decision> {
    const { tally } = entry;
    const question = tally.ask(cost);
    const hear = (decision: Decision | undefined): void => {
      tally.hear(question, cost, decision, Date.now());
      if (decision) this.hear(name, tally.limits, decision);
      if (tally.settled) this.#settle(name, entry);
    };
    // The tally must hear the answer even if the request that asked is cancelled.
    waitUntil(sent.then(hear, () => hear(undefined)));
    return sent;
  }

  #settle(name: string, entry: Unsettled): void {
    if (this.#unsettled.get(name) !== entry) return;
    this.#unsettled.delete(name);
    this.#settled.set(name, entry.tally);
  }
}
