import { DEFAULT_NAME } from "../core/address.ts";
import type { Notifier } from "../pipeline/notifier.ts";
import type { Guard } from "../rules/guard.ts";
import { withHeaders } from "../rules/limit-headers.ts";
import { warn } from "../runtime/log.ts";
import { perObject } from "../runtime/per-object.ts";
import { withDeadline } from "../runtime/time.ts";
import { waitUntil } from "../runtime/workers.ts";
import { BINDINGS, findBinding, MissingBindingError } from "../store/durable/bindings.ts";
import { type LastLook, LateGuard } from "./late-guard.ts";
import type { AdminBinding } from "./object/admin-object.ts";
import { Replica } from "./replica.ts";
import { type BaseConfig, chargeAlike, enabledOf, type RuleSet, ruleSetOf } from "./rule-set.ts";

export interface RuleSourceSettings extends BaseConfig {
  readonly live: boolean;
  readonly notifier: Notifier | undefined;
  readonly origins: readonly { readonly layers: readonly { readonly type: string }[] }[];
}

/** The part of Hono's context that says where a request runs. */
interface RequestContext {
  readonly env: unknown;
  readonly req: { readonly raw: Request };
}

type Serve<C> = (context: C, guard: Guard) => Promise<Response>;

/** Whether the refresh has ended within `ms`. */
function endsWithin(refresh: Promise<void>, ms: number): Promise<boolean> {
  return withDeadline("the live changes' object", ms, () => refresh).then(
    () => true,
    (error: unknown) => {
      warn("live-unreachable", error);
      return false;
    },
  );
}

/** Breakers and bulkheads ask their objects after the last look, so it leaves them some time. */
function keptForLayers({ origins, timeout }: RuleSourceSettings): number {
  const layers = origins.flatMap((origin) => origin.layers);
  return layers.some(({ type }) => type === "breaker" || type === "bulkhead") ? timeout / 4 : 0;
}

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

  /** Waits for the changes for half of the timeout at most. */
  async refresh(replica: Replica, request: Request): Promise<void> {
    await endsWithin(this.#startRefresh(replica, request), this.#firstWaitMs);
  }

  /** Half of the request's timeout is kept for the rules, so that they can still be exact. */
  get #firstWaitMs(): number {
    return Math.ceil(this.#settings.timeout / 2);
  }

  /** A refresh has failed only after the whole timeout. Until then, other requests wait for it too. */
  #startRefresh(replica: Replica, request: Request): Promise<void> {
    const refresh = replica.refresh(request, this.#settings.timeout);
    waitUntil(refresh);
    return refresh;
  }

  async #afterRefresh<C extends RequestContext>(
    replica: Replica,
    context: C,
    serve: Serve<C>,
  ): Promise<Response> {
    const startedAt = Date.now();
    const refresh = this.#startRefresh(replica, context.req.raw);
    const ended = await endsWithin(refresh, this.#firstWaitMs);
    const now = Date.now();
    const spentMs = now - startedAt;
    if (!ended) return this.#serveLate(replica, refresh, spentMs, (guard) => serve(context, guard));
    const response = serve(context, this.known(replica, now).guard.after(spentMs));
    return replica.isFresh(now) ? response : this.#degraded(response);
  }

  /** The response is degraded, unless the changes come in time to show that it is right. */
  async #serveLate(
    replica: Replica,
    refresh: Promise<void>,
    spentMs: number,
    serve: (guard: Guard) => Promise<Response>,
  ): Promise<Response> {
    const used = this.known(replica);
    let right = false;
    const look: LastLook = async (view, deadline) => {
      const waitMs = deadline.leftMs - keptForLayers(this.#settings);
      if (waitMs > 0) await deadline.during(endsWithin(refresh, waitMs));
      const latest = this.known(replica);
      const denial = latest.guard.denial(view);
      right = replica.isFresh(Date.now()) && (denial !== undefined || chargeAlike(used, latest));
      return denial;
    };
    const settings = { ...this.#settings, allow: used.allow, deny: used.deny };
    const response = serve(new LateGuard(enabledOf(used.rules), settings, spentMs, look));
    await response;
    return right ? response : this.#degraded(response);
  }

  async #degraded(response: Promise<Response>): Promise<Response> {
    const { notifier, headers } = this.#settings;
    notifier?.emit({ type: "degraded", layer: "live", name: "live", tenant: DEFAULT_NAME });
    return withHeaders(await response, headers === "none" ? {} : { "Edgeweir-Degraded": "true" });
  }
}
