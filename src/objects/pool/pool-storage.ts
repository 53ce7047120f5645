import { MINUTE, NEVER } from "../../core/bounds.ts";
import { byCodePoint } from "../../key-index/order.ts";
import { SqlSchema } from "../../runtime/sql-schema.ts";
import { bytesOf, type Entry } from "./entry.ts";
import { JOURNAL_TABLE, Journal, SLOTS } from "./journal.ts";
import { OVERFLOW_TABLE, Overflow, type OverflowSummary } from "./overflow.ts";
import type { SavedReserve } from "./reserve.ts";

/** Stored with each write. The latest one counts. */
export interface Header extends SavedReserve {
  /** No earlier than the last change of any stored key. */
  readonly writtenAt: number;
  readonly overflow?: OverflowSummary | undefined;
  /** How many writes the journal's tail holds. It only guides the next write, so it may be dropped. */
  readonly tailWrites?: number | undefined;
}

export interface KeyPage {
  readonly prefix: string;
  /** Start after this key. */
  readonly after?: string | undefined;
  readonly limit: number;
}

const FORMAT = 1;

/** With what is carried into it, a row stays well under the 2 MB that it may hold. */
const ROW_BYTES = 600_000;

/**
 * Live entries of the oldest row move into the new one, up to this much, or up to the most while
 * the journal averages less than this a slot. The rest overflow.
 */
const CARRIED_BYTES = 160_000;
const MOST_CARRIED_BYTES = 400_000;

/** A write of at least this share of an average slot is worth carrying the oldest row for. */
const OWN_ROW_SHARE = 1 / 6;

/** The tail is folded once it is this share of what the fold must carry. */
const FOLD_SHARE = 1 / 2;

/** Each write copies the ones before it in its row, and each row of the tail costs a deletion. */
const WRITES_PER_TAIL_ROW = 6;

/** A journal that nobody has written for this long is rewritten without its expired entries. */
const COMPACT_AFTER_MS = 10 * MINUTE;

const sizeOf = (entries: readonly Entry[]): number =>
  entries.reduce((sum, entry) => sum + bytesOf(entry), 0);

const liveAt = (now: number, entries: readonly Entry[]): Entry[] =>
  entries.filter(({ expiresAt }) => expiresAt > now);

/** The entries in order, in groups of about `bytes`. There is always at least one group. */
function groupsOf(entries: readonly Entry[], bytes: number): Entry[][] {
  const groups: Entry[][] = [[]];
  let filled = 0;
  for (const entry of entries) {
    if (filled >= bytes) {
      groups.push([]);
      filled = 0;
    }
    groups.at(-1)?.push(entry);
    filled += bytesOf(entry);
  }
  return groups;
}

/**
 * A pool's stored keys. Rows are billed and bytes nearly not, so keys go into the journal, many to
 * a row. A key is in the journal or in the overflow table, never in both. The constructor only reads.
 */
export class PoolStorage {
  readonly #storage: DurableObjectStorage;
  readonly #schema: SqlSchema;
  readonly #journal: Journal<Header>;
  readonly #overflow: Overflow;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
    this.#schema = new SqlSchema(storage, FORMAT, `${JOURNAL_TABLE}; ${OVERFLOW_TABLE}`);
    this.#journal = new Journal(storage.sql);
    if (this.#schema.existing()) this.#journal.load();
    this.#overflow = new Overflow(storage.sql, this.header?.overflow);
  }

  /** `undefined` if nothing is stored. */
  get header(): Header | undefined {
    return this.#journal.header;
  }

  /** About how much memory it takes. */
  get bytes(): number {
    return this.#journal.bytes;
  }

  /** From this instant on, every stored key has expired. It reads all that is in memory. */
  get expiresAt(): number {
    let last = this.#overflow.summary?.expiresAt ?? 0;
    for (const { expiresAt } of this.#journal.entries()) last = Math.max(last, expiresAt);
    return last;
  }

  get sweepAt(): number {
    return this.#overflow.summary?.sweepAt ?? NEVER;
  }

  /** When the journal is next worth rewriting. It reads all that is in memory. */
  get compactAt(): number {
    let first = NEVER;
    for (const { expiresAt } of this.#journal.entries()) first = Math.min(first, expiresAt);
    return Math.max(first, (this.header?.writtenAt ?? 0) + COMPACT_AFTER_MS);
  }

  get(key: string): Entry | undefined {
    return this.#journal.get(key) ?? this.#overflow.get(key);
  }

  /** The first live keys of a range, in order. */
  keys({ prefix, after, limit }: KeyPage, now: number): string[] {
    const keys = this.#overflow.keys(prefix, after, limit, now);
    for (const { key, expiresAt } of this.#journal.entries()) {
      if (expiresAt <= now || !key.startsWith(prefix)) continue;
      if (after === undefined || byCodePoint(key, after) > 0) keys.push(key);
    }
    return keys.sort(byCodePoint).slice(0, limit);
  }

  count(now: number): number {
    let count = this.#overflow.count(now);
    for (const { expiresAt } of this.#journal.entries()) if (expiresAt > now) count++;
    return count;
  }

  /**
   * Stores the entries and the header, all or nothing, usually in one row. `replaced` are the keys
   * among them that `get` had found. Older entries overflow until at most `mostBytes` are in memory.
   */
  write(
    entries: readonly Entry[],
    replaced: readonly string[],
    header: Header,
    mostBytes: number,
    now: number,
  ): void {
    const journal = this.#journal;
    this.#storage.transactionSync(() => {
      if (this.header === undefined) this.#schema.create();
      for (const key of replaced) {
        if (journal.get(key)) journal.forget(key);
        else this.#overflow.delete(key, now);
      }
      if (!this.#addToTail(entries, header, now)) this.#append(entries, header, now);
      if (journal.bytes <= mostBytes) return;
      while (journal.bytes > mostBytes) this.#spill(journal.takeOldest(), now);
      this.#append([], header, now);
    });
  }

  /** Rewrites the journal without its expired entries. */
  compact(header: Header, now: number): void {
    this.#storage.transactionSync(() => {
      const entries: Entry[][] = [];
      while (this.#journal.rows > 0) entries.push(this.#journal.takeOldest());
      this.#append(liveAt(now, entries.flat()), header, now);
    });
  }

  /** Deletes some expired rows. Returns whether the sweep has ended, which the next write stores. */
  sweep(now: number): boolean {
    return this.#overflow.sweep(now);
  }

  /** Frees the object. This copy must not be used again. */
  erase(): Promise<void> {
    return this.#schema.erase();
  }

  /**
   * A small write goes into the tail, the newest rows, until they are worth folding into one row
   * with the oldest. Returns false, and does nothing, if this write is worth a row of its own.
   */
  #addToTail(entries: readonly Entry[], header: Header, now: number): boolean {
    const journal = this.#journal;
    const perSlot = journal.bytes / SLOTS;
    let bytes = sizeOf(entries);
    if (bytes >= OWN_ROW_SHARE * Math.min(perSlot, CARRIED_BYTES)) return false;

    const writes = this.header?.tailWrites ?? 0;
    const longer = { ...header, tailWrites: writes + 1 };
    if (writes % WRITES_PER_TAIL_ROW !== 0) {
      this.#writeRow(longer, [...journal.takeNewest(1), ...entries]);
      return true;
    }
    const tailRows = writes / WRITES_PER_TAIL_ROW;
    for (let row = 1; row <= tailRows; row++) bytes += sizeOf(journal.row(journal.rows - row));
    const toCarry = sizeOf(liveAt(now, journal.row(0)));
    const isDue = tailRows > 0 && bytes >= FOLD_SHARE * Math.min(toCarry, MOST_CARRIED_BYTES);
    if (!isDue && journal.rows < SLOTS) {
      this.#writeRow(longer, entries);
      return true;
    }
    const tail = journal.takeNewest(tailRows);
    // Small old rows join in pairs, which leaves about half of the slots for the tail.
    const joined = toCarry + sizeOf(liveAt(now, journal.row(1)));
    const joins = journal.rows > 1 && joined <= Math.min(MOST_CARRIED_BYTES, 2 * perSlot);
    this.#writeRow(header, [...this.#carry(joins ? 2 : 1, now), ...tail, ...entries]);
    return true;
  }

  #append(entries: readonly Entry[], header: Header, now: number): void {
    for (const group of groupsOf(entries, ROW_BYTES)) {
      const carried = this.#journal.rows < SLOTS ? [] : this.#carry(1, now);
      this.#writeRow(header, [...carried, ...group]);
    }
  }

  /** Takes the oldest rows, and gives those of their entries that the next row must hold. */
  #carry(rows: number, now: number): Entry[] {
    const taken = Array.from({ length: rows }, () => this.#journal.takeOldest()).flat();
    const room = SLOTS * CARRIED_BYTES - this.#journal.bytes;
    const most = Math.min(MOST_CARRIED_BYTES, Math.max(CARRIED_BYTES, room));
    const [carried = [], ...rest] = groupsOf(liveAt(now, taken), most);
    this.#spill(rest.flat(), now);
    return carried;
  }

  #writeRow(header: Header, entries: readonly Entry[]): void {
    this.#journal.write({ ...header, overflow: this.#overflow.summary }, entries);
  }

  #spill(entries: readonly Entry[], now: number): void {
    for (const entry of liveAt(now, entries)) this.#overflow.add(entry, now);
  }
}
