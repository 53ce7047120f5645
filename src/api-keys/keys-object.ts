import { Crowd } from "../objects/crowd.ts";
import type { Caller, Reply, ReplyText } from "../objects/wire.ts";
import { randomHex } from "../runtime/digest.ts";
import { SqlSchema } from "../runtime/sql-schema.ts";
import { DurableObject } from "../runtime/workers.ts";

export type Scope = "decide" | "admin";

export interface ApiKey {
  id: string;
  tenant: string;
  name: string | null;
  scopes: Scope[];
  createdAt: number;
}

/** What every isolate asks: for the seal, or for the key that has an id and this hash. */
export type Question = { readonly op: "seal" } | { readonly op: "find"; readonly hash: string };

export type KeysBinding = DurableObjectNamespace<EdgeweirKeys>;

/** The one object of this class. Its name is part of the stored format. */
export const KEYS_OBJECT = "keys";

const TABLES = `CREATE TABLE keys (
  id TEXT PRIMARY KEY, hash TEXT NOT NULL, tenant TEXT NOT NULL, name TEXT,
  scopes TEXT NOT NULL, createdAt INTEGER NOT NULL) WITHOUT ROWID`;

const COLUMNS = "id, tenant, name, scopes, createdAt";
const SEAL_ROW = "seal";

type Row = Omit<ApiKey, "scopes"> & { scopes: string };

const toKey = (row: Row): ApiKey => ({ ...row, scopes: JSON.parse(row.scopes) });

/** Every tenant's API keys, as hashes. Isolates ask it about a key every few seconds at most. */
export class EdgeweirKeys extends DurableObject {
  readonly #schema = new SqlSchema(this.ctx.storage, 1, TABLES);
  readonly #crowd = new Crowd();

  /** Answers each question about the id at its index. Relays can join such calls. */
  run(ids: readonly string[], questions: readonly Question[], caller?: Caller): ReplyText {
    const results = questions.map((question, index) =>
      question.op === "seal" ? this.seal(false) : this.find(ids[index] ?? "", question.hash),
    );
    const crowd = this.#crowd.hear(caller, Date.now());
    return JSON.stringify({ results, crowd } satisfies Reply<unknown>);
  }

  /**
   * The secret that seals tokens, so that an isolate can turn away a made-up one by itself. It opens
   * nothing: a sealed token must still match a stored hash. `null` until `create` makes it.
   */
  seal(create: boolean): string | null {
    const { kv } = this.ctx.storage;
    if (create && kv.get(SEAL_ROW) === undefined) {
      this.#schema.create();
      kv.put(SEAL_ROW, randomHex(32));
    }
    return kv.get<string>(SEAL_ROW) ?? null;
  }

  add({ id, tenant, name, scopes, createdAt }: ApiKey, hash: string): void {
    const values = [id, tenant, name, JSON.stringify(scopes), createdAt, hash];
    this.#schema
      .create()
      .exec(`INSERT INTO keys (${COLUMNS}, hash) VALUES (?, ?, ?, ?, ?, ?)`, ...values);
  }

  find(id: string, hash: string): ApiKey | null {
    return this.#select("WHERE id = ? AND hash = ?", id, hash)[0] ?? null;
  }

  list(tenant: string | null): ApiKey[] {
    return this.#select("WHERE ?1 IS NULL OR tenant = ?1 ORDER BY createdAt, id", tenant);
  }

  revoke(id: string): boolean {
    const rows = this.#schema.existing()?.exec("DELETE FROM keys WHERE id = ? RETURNING id", id);
    return rows?.toArray().length === 1;
  }

  #select(clause: string, ...values: (string | null)[]): ApiKey[] {
    const rows = this.#schema
      .existing()
      ?.exec<Row>(`SELECT ${COLUMNS} FROM keys ${clause}`, ...values);
    return Array.from(rows ?? [], toKey);
  }
}
