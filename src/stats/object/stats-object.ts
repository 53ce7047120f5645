import { DAY, HOUR, MINUTE, SECOND } from "../../core/bounds.ts";
import { SqlSchema } from "../../runtime/sql-schema.ts";
import { DurableObject } from "../../runtime/workers.ts";
import {
  type Batch,
  type BreakerSighting,
  type ConditionSighting,
  minuteOf,
  type Receipt,
} from "../wire.ts";
import { lately } from "./conditions.ts";
import { addMinute, dropMinutesBefore, minutesSince, TABLES } from "./history.ts";
import { Ledger, type MinuteTally, type RunningTotal, type SavedLedger } from "./ledger.ts";
import { type Summary, summarize } from "./summary.ts";

export type StatsBinding = DurableObjectNamespace<EdgeweirStats>;

export interface StatsQuery {
  /** How many minutes, of which the last is the present one. */
  readonly minutes: number;
  readonly namespace?: string | undefined;
}

export interface Report extends Summary {
  from: number;
  to: number;
  /** These two cover the last 24 hours, whatever the range. */
  breakers: BreakerSighting[];
  running: RunningTotal[];
  /** Those of the last 3 minutes, whatever the range. */
  conditions: ConditionSighting[];
}

const LEDGER_ROW = "ledger";

/**
 * Just under an isolate's interval, so that a lone isolate's batches are stored at once and many
 * isolates share a write. It is also well under the 10 s after which an idle object loses its memory.
 */
const SAVE_EVERY_MS = 4 * SECOND;

/**
 * One tenant's statistics, for the last 24 hours. The object's name is the tenant.
 *
 * Batches that come close together are saved by the alarm. A timer would keep the object awake,
 * which is billed by the second.
 */
export class EdgeweirStats extends DurableObject {
  readonly #schema = new SqlSchema(this.ctx.storage, 1, TABLES);
  #ledger: Ledger | undefined;
  #savedAt = 0;
  /** The ledger holds batches that are not stored. */
  #unsaved = false;
  /** The alarm is set to save the ledger, and not only to clean up. */
  #saveScheduled = false;

  async record(sender: number, batches: readonly Batch[]): Promise<Receipt> {
    const now = Date.now();
    this.#ledger ??= new Ledger(this.#stored());
    const ledger = this.#ledger;
    const added = batches.filter((batch) => ledger.add(sender, batch, now));
    if (added.length > 0) await this.#saveSoon(now);
    return { busy: ledger.busy };
  }

  async report({ minutes, namespace }: StatsQuery): Promise<Report> {
    // Saving first means that a figure that was shown is never lost.
    if (this.#unsaved) this.#save();
    const to = Date.now();
    const from = minuteOf(to) - (minutes - 1) * MINUTE;
    const sql = this.#schema.existing();
    const stored = this.#stored();
    const asked = (item: { namespace: string }): boolean =>
      namespace === undefined || item.namespace === namespace;
    const recent = <Item extends RunningTotal | BreakerSighting>(map?: Map<string, Item>): Item[] =>
      [...(map?.values() ?? [])].filter((item) => asked(item) && item.seenAt > to - DAY);
    function* tallies(): Generator<MinuteTally> {
      if (sql) yield* minutesSince(sql, from, namespace);
      yield* stored?.open.filter((tally) => asked(tally) && tally.minute >= from) ?? [];
    }
    const standing = { breakers: recent(stored?.breakers), running: recent(stored?.totals) };
    const conditions = lately(stored?.conditions ?? [], to).filter(asked);
    return { from, to, ...summarize(tallies()), ...standing, conditions };
  }

  override async alarm(): Promise<void> {
    // While batches keep coming, each alarm sets the next. That is one row, where moving it is two.
    this.#saveScheduled = this.#unsaved;
    if (this.#unsaved) this.#save();
    const now = Date.now();
    if ((this.#stored()?.savedAt ?? 0) <= now - DAY) {
      this.#ledger = undefined;
      return this.#schema.erase();
    }
    dropMinutesBefore(this.ctx.storage.sql, now - DAY);
    await this.ctx.storage.setAlarm(now + (this.#saveScheduled ? SAVE_EVERY_MS : HOUR));
  }

  #stored(): SavedLedger | undefined {
    return this.#schema.existing() && this.ctx.storage.kv.get<SavedLedger>(LEDGER_ROW);
  }

  async #saveSoon(now: number): Promise<void> {
    const { storage } = this.ctx;
    this.#unsaved = true;
    // An alarm may be up to a minute late, so a scheduled save is not waited for indefinitely.
    if (now - this.#savedAt >= (this.#saveScheduled ? 2 : 1) * SAVE_EVERY_MS) {
      this.#save();
      if ((await storage.getAlarm()) === null) await storage.setAlarm(now + DAY);
    } else if (!this.#saveScheduled) {
      this.#saveScheduled = true;
      await storage.setAlarm(now + SAVE_EVERY_MS);
    }
  }

  #save(): void {
    const { storage } = this.ctx;
    const now = Date.now();
    const ledger = this.#ledger as Ledger;
    this.#unsaved = false;
    // Until the write succeeds, the ledger in memory may claim batches that storage lacks.
    this.#ledger = undefined;
    storage.transactionSync(() => {
      const sql = this.#schema.create();
      const { ended, saved } = ledger.close(now);
      for (const tally of ended) addMinute(sql, tally);
      storage.kv.put(LEDGER_ROW, saved);
    });
    this.#ledger = ledger;
    this.#savedAt = now;
  }
}
