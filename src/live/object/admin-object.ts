import type { AuditEntry, AuditQuery, NewEntry } from "../../audit/entry.ts";
import { AUDIT_TABLE, appendEntry, readEntries } from "../../audit/table.ts";
import { DEFAULT_NAME } from "../../core/address.ts";
import { inJurisdiction } from "../../runtime/jurisdiction.ts";
import { SqlSchema } from "../../runtime/sql-schema.ts";
import { type Stub, stubOf } from "../../runtime/stubs.ts";
import { DurableObject } from "../../runtime/workers.ts";
import { type ChangeRequest, type Update, unexpired } from "../changes.ts";
import { PAGES_TABLE, StoredPages } from "./pages.ts";
import { Relay, type RelayedUpdate } from "./relay.ts";

export type AdminBinding = DurableObjectNamespace<EdgeweirAdmin>;

export type ChangeResult =
  /** `entry` is `null` if there was nothing to take back. */
  | { readonly entry: AuditEntry | null; readonly update: Update }
  | { readonly refused: "full" | "changed-since" };

const RETRY_MS = 3000;

/** The object of a tenant, which has the tenant's name. A relay's name has a slash. */
export function adminStub(binding: AdminBinding, name: string): Stub<EdgeweirAdmin> {
  return stubOf(binding, name, undefined, RETRY_MS);
}

/**
 * A tenant's record of admin changes. The default tenant's object also stores the live rules and
 * lists, so a change and its entry are written together. Other objects of the class are relays, so
 * that a Worker needs only one binding.
 */
export class EdgeweirAdmin extends DurableObject<{ EDGEWEIR_ADMIN?: AdminBinding }> {
  readonly #schema = new SqlSchema(this.ctx.storage, 1, `${AUDIT_TABLE}; ${PAGES_TABLE}`);
  readonly #pages = new StoredPages(this.ctx.storage);
  readonly #relay: Relay = new Relay((version) => this.#source().changesSince(version));

  /** Adds an entry for a change that was made in another object. */
  record(entry: NewEntry): AuditEntry {
    return appendEntry(this.#schema.create(), entry, Date.now());
  }

  entries(query: AuditQuery): AuditEntry[] {
    const sql = this.#schema.existing();
    return sql ? readEntries(sql, query) : [];
  }

  /** Makes and records a live change. The answer brings a copy at `version` up to date. */
  change(request: ChangeRequest, version: number): ChangeResult {
    const { kind, name: target, ttlMs, by, undoes } = request;
    const now = Date.now();
    const sql = this.#schema.create();
    const before = this.#pages.get(kind, target, now);
    if (undoes && JSON.stringify(before) !== JSON.stringify(unexpired(undoes.left, now))) {
      return { refused: "changed-since" };
    }
    const given = unexpired(request.value, now);
    const after = given && ttlMs !== undefined ? { ...given, expiresAt: now + ttlMs } : given;
    if (!before && !after) return { entry: null, update: this.#pages.since(version) };
    if (!before && !this.#pages.hasRoom(kind, now)) return { refused: "full" };
    const action = `${kind}.${after ? "set" : "delete"}` as const;
    const entry = this.ctx.storage.transactionSync(() => {
      this.#pages.set(kind, target, after, now);
      return appendEntry(
        sql,
        { ...by, action, target, before, after, undoes: undoes?.id ?? null },
        now,
      );
    });
    return { entry, update: this.#pages.since(version) };
  }

  changesSince(version: number): Update {
    return this.#schema.existing() ? this.#pages.since(version) : { version: 0, pages: [] };
  }

  /** For a relay: the same as `changesSince`, from a copy that may be 2 s old. */
  relayChanges(version: number): Promise<RelayedUpdate> {
    return this.#relay.since(version);
  }

  #source(): Stub<EdgeweirAdmin> {
    const binding = this.env.EDGEWEIR_ADMIN;
    if (!binding) throw new Error("the Worker that exports EdgeweirAdmin lacks EDGEWEIR_ADMIN");
    return adminStub(inJurisdiction(binding, this.ctx.id.jurisdiction), DEFAULT_NAME);
  }
}
