import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { deserialize, serialize } from "node:v8";

type Row = Record<string, unknown>;

/** What a write changes beside the tables. */
interface Values {
  readonly kv: Map<string, Buffer>;
  alarm: number | null;
}

function cursorOf(rows: Row[]): object {
  return Object.assign(rows.values(), {
    toArray: () => rows,
    one() {
      if (rows.length !== 1) throw new Error(`expected one row, and got ${rows.length}`);
      return rows[0];
    },
  });
}

const bindable = (value: unknown): SQLInputValue =>
  value instanceof ArrayBuffer ? new Uint8Array(value) : (value as SQLInputValue);

/** One object's storage, on SQLite. Writes are kept apart until `commit`, so a crash can undo them. */
export class Storage {
  /** As Cloudflare bills them. */
  rowsWritten = 0;
  readonly #onWrite: () => void;
  readonly #statements = new Map<string, StatementSync>();
  #values: Values = { kv: new Map(), alarm: null };
  /** Set while there are writes that are not durable yet. */
  #durable: Values | undefined;
  #database: DatabaseSync | undefined;

  constructor(onWrite: () => void) {
    this.#onWrite = onWrite;
  }

  get alarm(): number | null {
    return this.#values.alarm;
  }

  get isEmpty(): boolean {
    return this.#values.kv.size === 0 && this.alarm === null && this.#tables().length === 0;
  }

  /** `ctx.storage`. */
  readonly api = {
    kv: {
      get: (key: string): unknown => {
        const bytes = this.#values.kv.get(key);
        return bytes && deserialize(bytes);
      },
      put: (key: string, value: unknown): void => void this.#write(1).kv.set(key, serialize(value)),
    },
    sql: { exec: (query: string, ...values: unknown[]): object => this.#exec(query, values) },
    transactionSync: <Value>(work: () => Value): Value => this.#transaction(work),
    getAlarm: async (): Promise<number | null> => this.alarm,
    setAlarm: async (at: number): Promise<void> => {
      this.#write(1).alarm = at;
    },
    deleteAll: async (): Promise<void> => {
      const values = this.#write(1);
      values.kv.clear();
      values.alarm = null;
      for (const table of this.#tables()) this.#open().exec(`DROP TABLE "${table}"`);
      this.#statements.clear();
    },
  };

  /** Takes the alarm that is about to ring. */
  takeAlarm(): void {
    this.#values.alarm = null;
  }

  commit(): void {
    this.#durable = undefined;
    if (this.#database?.isTransaction) this.#database.exec("COMMIT");
  }

  /** Undoes the writes that are not durable yet. */
  rollBack(): void {
    this.#values = this.#durable ?? this.#values;
    this.#durable = undefined;
    if (this.#database?.isTransaction) this.#database.exec("ROLLBACK");
    this.#statements.clear();
  }

  close(): void {
    this.#database?.close();
  }

  #copy(): Values {
    return { kv: new Map(this.#values.kv), alarm: this.alarm };
  }

  #write(rows: number): Values {
    this.#durable ??= this.#copy();
    this.rowsWritten += rows;
    this.#onWrite();
    return this.#values;
  }

  #open(): DatabaseSync {
    this.#database ??= new DatabaseSync(":memory:");
    if (!this.#database.isTransaction) this.#database.exec("BEGIN");
    return this.#database;
  }

  #tables(): string[] {
    const query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'";
    return (this.#database?.prepare(query).all() ?? []).map(({ name }) => String(name));
  }

  #exec(query: string, values: readonly unknown[]): object {
    const database = this.#open();
    if (/^\s*(CREATE|DROP|ALTER)/.test(query)) {
      this.#write(1);
      database.exec(query);
      return cursorOf([]);
    }
    const statement = this.#statements.get(query) ?? database.prepare(query);
    this.#statements.set(query, statement);
    const rows = statement.all(...values.map(bindable));
    if (!/^\s*SELECT/.test(query)) {
      const [{ count }] = this.#exec("SELECT changes() AS count", []) as [{ count: number }];
      this.#write(count);
    }
    return cursorOf(rows);
  }

  #transaction<Value>(work: () => Value): Value {
    const before = this.#copy();
    const database = this.#open();
    database.exec("SAVEPOINT work");
    try {
      return work();
    } catch (error) {
      this.#values = before;
      database.exec("ROLLBACK TO work");
      throw error;
    } finally {
      database.exec("RELEASE work");
    }
  }
}
