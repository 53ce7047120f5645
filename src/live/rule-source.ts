import { DEFAULT_NAME } from "../core/address.ts";
import type { Notifier } from "../pipeline/notifier.ts";
import type { Guard } from "../rules/guard.ts";
import { withHeaders } from "../rules/limit-headers.ts";
import { perObject } from "../runtime/per-object.ts";
import { BINDINGS, findBinding, MissingBindingError } from "../store/durable/bindings.ts";
import type { AdminBinding } from "./object/admin-object.ts";
import { Replica } from "./replica.ts";
import { type BaseConfig, type RuleSet, ruleSetOf } from "./rule-set.ts";

export interface RuleSourceSettings extends BaseConfig {
  readonly live: boolean;
  readonly notifier: Notifier | undefined;
}

/** The part of Hono's context that says where a request runs. */
interface RequestContext {
  readonly env: unknown;
  readonly req: { readonly raw: Request };
}

type Serve<C> = (context: C, guard: Guard) => Promise<Response>;

/** The rules and lists in force: the config's, and with `live` the changes laid over them. */
export class RuleSource {
  readonly #settings: RuleSourceSettings;
  readonly #config: RuleSet;
  readonly #replicas: (binding: AdminBinding) => Replica;
  readonly #latest = new WeakMap<Replica, RuleSet>();

  constructor(settings: RuleSourceSettings) {
    this.#settings = settings;
    this.#config = ruleSetOf(settings, { version: 0, pages: [] }, 0);
    this.#replicas = perObject((binding) => new Replica(binding, settings.timeout));
  }

  /** This isolate's copy of the live changes; `undefined` without `live`. */
  replica(env: unknown): Replica | undefined {
    const { live, jurisdiction } = this.#settings;
    if (!live) return undefined;
    const binding = findBinding<AdminBinding>(env, BINDINGS.EdgeweirAdmin, jurisdiction);
    if (binding === undefined) throw new MissingBindingError("EdgeweirAdmin");
    return this.#replicas(binding);
  }

  /** What is in force by this copy, however old it is. */
  known(replica: Replica | undefined, now: number = Date.now()): RuleSet {
    if (replica === undefined) return this.#config;
    const { cache } = replica;
    const latest = this.#latest.get(replica);
    if (latest?.version === cache.version && now < latest.expiresAt) return latest;
    const rules = ruleSetOf(this.#settings, cache.since(0), now, latest);
    this.#latest.set(replica, rules);
    return rules;
  }

  /**
   * Serves a request with the guard in force. A request waits only if this isolate is new or has
   * been idle. If the changes can't be reached, the last known stay and the response is marked.
   */
  withGuard<C extends RequestContext>(context: C, serve: Serve<C>): Promise<Response> {
    const replica = this.replica(context.env);
    if (replica === undefined) return serve(context, this.#config.guard);
    const now = Date.now();
    if (replica.mustWait(context.req.raw, now)) return this.#afterRefresh(replica, context, serve);
    const response = serve(context, this.known(replica, now).guard);
    return replica.isFresh(now) ? response : this.#degraded(response);
  }

  /** Half of the request's timeout is kept for the rules, so that they can still be exact. */
  refresh(replica: Replica, request: Request): Promise<void> {
    return replica.refresh(request, Math.ceil(this.#settings.timeout / 2));
  }

  async #afterRefresh<C extends RequestContext>(
    replica: Replica,
    context: C,
    serve: Serve<C>,
  ): Promise<Response> {
    const startedAt = Date.now();
    await this.refresh(replica, context.req.raw);
    const now = Date.now();
    const response = serve(context, this.known(replica, now).guard.after(now - startedAt));
    return replica.isFresh(now) ? response : this.#degraded(response);
  }

  async #degraded(response: Promise<Response>): Promise<Response> {
    const { notifier, headers } = this.#settings;
    notifier?.emit({ type: "degraded", layer: "live", name: "live", tenant: DEFAULT_NAME });
    return withHeaders(await response, headers === "none" ? {} : { "Edgeweir-Degraded": "true" });
  }
}
