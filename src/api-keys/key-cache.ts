import { BoundedMap } from "../core/bounded-map.ts";
import { SECOND } from "../core/bounds.ts";
import { sha256 } from "../runtime/digest.ts";
import { warn } from "../runtime/log.ts";
import { perObject } from "../runtime/per-object.ts";
import { SingleFlight } from "../runtime/single-flight.ts";
import { lacksMethod } from "../runtime/stubs.ts";
import { withDeadline } from "../runtime/time.ts";
import { waitUntil } from "../runtime/workers.ts";
import { BINDINGS } from "../store/durable/bindings.ts";
import { type BucketBinding, Routes, type Target } from "../store/durable/routes.ts";
import { TRUST_MS } from "../store/trust.ts";
import {
  type ApiKey,
  type EdgeweirKeys,
  KEYS_OBJECT,
  type KeysBinding,
  type Question,
} from "./keys-object.ts";
import { idOf, isSealed, mintToken, sameSecret } from "./tokens.ts";

interface Checked {
  readonly token: string;
  /** `null`: revoked, which is for good. */
  readonly key: ApiKey | null;
  readonly askedAt: number;
  refreshedAt: number;
}

const WHAT = "the API keys' object";
const TIMEOUT_MS = 3 * SECOND;

/** A key in use is checked again in the background, so a revoked one is out within 10 s. */
const REFRESH_AFTER_MS = 5 * SECOND;
const TRUST_KEY_MS = 9.5 * SECOND;

const MOST_KEYS = 2000;

/**
 * An isolate's view of the API keys. A token that was not minted here fails its seal with no call to
 * the object, so a flood of wrong ones costs the object nothing and evicts no right one.
 */
export class ApiKeyCache {
  readonly #binding: KeysBinding;
  readonly #routes: Routes;
  readonly #checked = new BoundedMap<Checked>(MOST_KEYS);
  readonly #lookups = new SingleFlight<ApiKey | null>(WHAT, TIMEOUT_MS);
  readonly #seals = new SingleFlight<string | null>(WHAT, TIMEOUT_MS);
  readonly #revoked = new BoundedMap<true>(MOST_KEYS);
  #seal: string | null = null;
  #sealAskedAt = Number.NEGATIVE_INFINITY;

  /** Relays are objects of the buckets' class. */
  constructor(binding: KeysBinding, relays: BucketBinding) {
    this.#binding = binding;
    this.#routes = new Routes(relays);
  }

  async check(token: string): Promise<ApiKey | null> {
    const id = idOf(token);
    if (id === undefined || this.#revoked.get(id)) return null;
    const now = Date.now();
    const known = this.#checked.get(id);
    if (known === undefined) return (await this.#isSealed(token)) ? this.#lookUp(id, token) : null;
    if (known.key === null || !sameSecret(token, known.token)) return null;
    if (now - known.askedAt >= TRUST_KEY_MS) return this.#lookUp(id, token);
    if (now - known.askedAt >= REFRESH_AFTER_MS && now - known.refreshedAt >= SECOND) {
      known.refreshedAt = now;
      waitUntil(this.#lookUp(id, token).catch((error) => warn("key-refresh-failed", error)));
    }
    return known.key;
  }

  async create(
    details: Pick<ApiKey, "tenant" | "name" | "scopes">,
  ): Promise<ApiKey & { token: string }> {
    this.#seal ??= await this.#call((keys) => keys.seal(true));
    const { id, token } = await mintToken(this.#seal as string);
    const key = { id, ...details, createdAt: Date.now() };
    const hash = await sha256(token);
    await this.#call((keys) => keys.add(key, hash));
    return { ...key, token };
  }

  list(tenant: string | null): Promise<ApiKey[]> {
    return this.#call<ApiKey[]>((keys) => keys.list(tenant));
  }

  async revoke(id: string): Promise<boolean> {
    const revoked = await this.#call((keys) => keys.revoke(id));
    if (revoked) this.#revoked.set(id, true);
    return revoked;
  }

  async #isSealed(token: string): Promise<boolean> {
    const askedAt = Date.now();
    // Until the first key is made there is no seal; that answer, too, holds for a moment.
    if (this.#seal === null && askedAt - this.#sealAskedAt >= TRUST_MS) {
      const seal = await this.#seals.run(
        "",
        () => this.#ask<string>("", { op: "seal" }),
        waitUntil,
      );
      this.#seal ??= seal;
      this.#sealAskedAt = askedAt;
    }
    return this.#seal !== null && isSealed(token, this.#seal);
  }

  #lookUp(id: string, token: string): Promise<ApiKey | null> {
    const find = async (): Promise<ApiKey | null> => {
      const askedAt = Date.now();
      const key = await this.#ask<ApiKey>(id, { op: "find", hash: await sha256(token) });
      this.#checked.set(id, { token, key, askedAt, refreshedAt: askedAt });
      return key;
    };
    return this.#lookups.run(token, find, waitUntil);
  }

  async #ask<Answer>(id: string, question: Question): Promise<Answer | null> {
    const namespace = this.#binding as unknown as Target["namespace"];
    const [binding, name] = [BINDINGS.EdgeweirKeys, KEYS_OBJECT];
    const target = { namespace, binding, name, locationHint: undefined, sharedByAll: true };
    try {
      const batch = { keys: [id], commands: [question] };
      return (await this.#routes.send<Answer>(target, batch, TIMEOUT_MS)).results[0] ?? null;
    } catch (error) {
      if (!lacksMethod(error)) throw error;
      const older = this.#stub();
      const answer = question.op === "seal" ? older.seal(false) : older.find(id, question.hash);
      return (await answer) as Answer | null;
    }
  }

  #stub(): DurableObjectStub<EdgeweirKeys> {
    return this.#binding.getByName(KEYS_OBJECT);
  }

  #call<T>(call: (keys: DurableObjectStub<EdgeweirKeys>) => PromiseLike<T>): Promise<T> {
    return withDeadline(WHAT, TIMEOUT_MS, () => call(this.#stub()));
  }
}

/** The isolate's one cache for the keys' binding. */
export const apiKeyCacheOf = perObject((relays: BucketBinding) =>
  perObject((binding: KeysBinding) => new ApiKeyCache(binding, relays)),
);
