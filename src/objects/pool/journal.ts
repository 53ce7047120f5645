import { bytesOf, type Entry } from "./entry.ts";

/** Part of the stored format: serials have no gaps, and a row's slot is its serial modulo this. */
export const SLOTS = 64;

export const JOURNAL_TABLE = `CREATE TABLE journal (
  slot INTEGER PRIMARY KEY, serial INTEGER NOT NULL, header TEXT NOT NULL, entries TEXT NOT NULL)`;

const WRITE = `INSERT INTO journal VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
  SET serial = excluded.serial, header = excluded.header, entries = excluded.entries`;

type SavedEntry = [key: string, expiresAt: number, state: string];

interface JournalEntry extends Entry {
  /** The write that holds it. */
  readonly serial: number;
}

/**
 * A ring of rows that each hold many keys. A key's latest entry counts, and all of those are also
 * in memory. Entries leave only with the oldest row, so none outlives the one that replaced it.
 */
export class Journal<Header> {
  /** What the latest write stored beside its entries. */
  header: Header | undefined;
  /** About how much memory the entries take. */
  bytes = 0;
  readonly #sql: SqlStorage;
  readonly #entries = new Map<string, JournalEntry>();
  /** The same entries, by slot. */
  readonly #slots = Array.from({ length: SLOTS }, () => new Set<JournalEntry>());
  /** Slots whose rows have been taken, but are still stored. */
  readonly #freed = new Set<number>();
  #oldest = 0;
  #next = 0;

  constructor(sql: SqlStorage) {
    this.#sql = sql;
  }

  /** Reads what is stored, a row at a time. */
  load(): void {
    const rows = this.#sql.exec<{ serial: number; header: string; entries: string }>(
      "SELECT serial, header, entries FROM journal",
    );
    for (const { serial, header, entries } of rows) {
      if (this.header === undefined || serial < this.#oldest) this.#oldest = serial;
      if (serial >= this.#next) {
        this.#next = serial + 1;
        this.header = JSON.parse(header);
      }
      for (const [key, expiresAt, state] of JSON.parse(entries) as SavedEntry[]) {
        if ((this.#entries.get(key)?.serial ?? -1) < serial) {
          this.#entries.set(key, { key, expiresAt, state, serial });
        }
      }
    }
    for (const entry of this.#entries.values()) this.#count(entry);
  }

  get rows(): number {
    return this.#next - this.#oldest;
  }

  get(key: string): Entry | undefined {
    return this.#entries.get(key);
  }

  entries(): Iterable<Entry> {
    return this.#entries.values();
  }

  /** Forgets a key's entry. The caller is about to write a later one. */
  forget(key: string): void {
    const entry = this.#entries.get(key);
    if (entry === undefined) return;
    this.#entries.delete(key);
    this.#slot(entry.serial).delete(entry);
    this.bytes -= bytesOf(entry);
  }

  /** The entries that count in a row. The oldest row is 0. */
  row(index: number): Entry[] {
    return [...this.#slot(this.#oldest + index)];
  }

  /** Removes the oldest row. Gives the entries that were only there, for the caller to keep. */
  takeOldest(): Entry[] {
    return this.#take(this.#oldest++);
  }

  /** Removes the newest rows. The caller must write all of their entries again, even expired ones. */
  takeNewest(rows: number): Entry[] {
    return Array.from({ length: rows }, () => this.#take(--this.#next)).flat();
  }

  /**
   * Writes one row, and deletes the taken rows that it does not overwrite. The journal must have
   * room, and hold none of these keys.
   */
  write(header: Header, entries: readonly Entry[]): void {
    const serial = this.#next++;
    const saved = entries.map(({ key, expiresAt, state }): SavedEntry => [key, expiresAt, state]);
    this.#sql.exec(WRITE, serial % SLOTS, serial, JSON.stringify(header), JSON.stringify(saved));
    this.#freed.delete(serial % SLOTS);
    for (const slot of this.#freed) this.#sql.exec("DELETE FROM journal WHERE slot = ?", slot);
    this.#freed.clear();
    this.header = header;
    for (const { key, expiresAt, state } of entries) {
      const entry = { key, expiresAt, state, serial };
      this.#entries.set(key, entry);
      this.#count(entry);
    }
  }

  #slot(serial: number): Set<JournalEntry> {
    return this.#slots[serial % SLOTS] as Set<JournalEntry>;
  }

  #count(entry: JournalEntry): void {
    this.#slot(entry.serial).add(entry);
    this.bytes += bytesOf(entry);
  }

  #take(serial: number): Entry[] {
    const taken = [...this.#slot(serial)];
    for (const { key } of taken) this.forget(key);
    this.#freed.add(serial % SLOTS);
    return taken;
  }
}
