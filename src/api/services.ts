import { type ApiKeyCache, apiKeyCacheOf } from "../api-keys/key-cache.ts";
import type { KeysBinding } from "../api-keys/keys-object.ts";
import { SECOND } from "../core/bounds.ts";
import type { IndexBinding } from "../key-index/shards.ts";
import type { AdminBinding } from "../live/object/admin-object.ts";
import type { RuleSet } from "../live/rule-set.ts";
import type { RuleSource, RuleSourceSettings } from "../live/rule-source.ts";
import type { Rule } from "../rules/rule.ts";
import { recorderFromEnv } from "../stats/isolate/recorder.ts";
import { BINDINGS, findBinding } from "../store/durable/bindings.ts";
import {
  bucketsFromEnv,
  indexFromEnv,
  poolsFromEnv,
  storeFromEnv,
} from "../store/durable/from-env.ts";
import type { Pools } from "../store/durable/pools.ts";
import type { Observer } from "../store/observer.ts";
import type { Store } from "../store/store.ts";
import type { Access } from "./auth.ts";
import { type NamespaceSettings, poolCountOf, ruleOf } from "./namespaces.ts";

export interface ApiSettings extends RuleSourceSettings, NamespaceSettings {
  readonly rules: readonly Rule[];
  readonly ruleSource: RuleSource;
  readonly basePath: string;
}

/** What routes work with. The optional ones are absent when they are off or not bound. */
export interface Services {
  readonly env: object;
  readonly settings: ApiSettings;
  /** With `live`, it has the live changes only for a caller of the default tenant. */
  readonly inForce: RuleSet;
  /** Where the rules in force, and the config, put each namespace's keys. */
  readonly namespaces: NamespaceSettings;
  /** The live changes could not be fetched, so `inForce` has the last known. */
  readonly stale: boolean;
  readonly adminToken: string | undefined;
  /** With no `onFailure` behind it: the API answers 503, and its caller decides. */
  readonly store: Store;
  /** The same, with a timeout that suits a request for this many keys. */
  storeForMany(keys: number): Store;
  /** The same, for an admin's page of buckets, which may take longer than any decision. */
  readonly storeForPage: Store;
  readonly pools: Pools | undefined;
  readonly index: IndexBinding | undefined;
  readonly apiKeys: ApiKeyCache | undefined;
  readonly admin: AdminBinding | undefined;
  readonly observer: Observer | undefined;
}

/**
 * A new object takes a few hundred milliseconds to make, and a request may have only six calls
 * waiting at once. So a request for many keys gets a timeout for each six of them.
 */
const KEYS_AT_ONCE = 6;
const LONGEST_TIMEOUT_MS = 20 * SECOND;

/** Finds a key where the config puts it: in a pool, and out of the index if its rule says so. */
function storeFor(env: object, settings: ApiSettings, namespaces: NamespaceSettings): Store {
  const recorder = recorderFromEnv(env, settings);
  const listed = storeFromEnv(env, settings, recorder);
  const unlisted = storeFromEnv(env, { ...settings, index: false }, recorder);
  return {
    run({ tenant, namespace, key }, command) {
      const store = ruleOf(namespaces, tenant, namespace)?.index === false ? unlisted : listed;
      const pools = poolCountOf(namespaces, tenant, namespace);
      return store.run({ tenant, namespace, key, pools }, command);
    },
  };
}

export function servicesFrom(
  env: object,
  settings: ApiSettings,
  inForce: RuleSet = settings.ruleSource.known(undefined),
): Services {
  const namespaces = { pools: settings.pools, rules: inForce.rules.map(({ rule }) => rule) };
  const recorder = recorderFromEnv(env, settings);
  const secret = (env as { ADMIN_TOKEN?: unknown }).ADMIN_TOKEN;
  const keys = findBinding<KeysBinding>(env, BINDINGS.EdgeweirKeys, settings.jurisdiction);
  const patientStore = (timeoutMs: number): Store =>
    storeFor(env, { ...settings, timeout: Math.max(settings.timeout, timeoutMs) }, namespaces);
  return {
    env,
    settings,
    inForce,
    namespaces,
    stale: false,
    adminToken: (typeof secret === "string" && secret.trim()) || undefined,
    store: storeFor(env, settings, namespaces),
    storeForMany: (keys) =>
      patientStore(Math.min(LONGEST_TIMEOUT_MS, settings.timeout * Math.ceil(keys / KEYS_AT_ONCE))),
    storeForPage: patientStore(LONGEST_TIMEOUT_MS),
    pools: poolsFromEnv(env, settings),
    index: indexFromEnv(env, settings),
    apiKeys: keys && apiKeyCacheOf(bucketsFromEnv(env, settings))(keys),
    admin: findBinding<AdminBinding>(env, BINDINGS.EdgeweirAdmin, settings.jurisdiction),
    observer: settings.notifier?.observer(recorder) ?? recorder,
  };
}

const latest = new WeakMap<Services, Services>();

/**
 * The services under the live rules. A decision uses this isolate's copy, as the gateway does. An
 * admin's call fetches them anew, so that it sees what other admins have just done.
 */
export async function withLiveRules(
  base: Services,
  access: Access,
  request: Request,
): Promise<Services> {
  const { env, settings } = base;
  const { ruleSource } = settings;
  const replica = ruleSource.replica(env);
  if (replica === undefined || access === "root") return base;
  let stale = false;
  if (access !== "decide") stale = !(await replica.refreshFromSource());
  else if (replica.mustWait(request, Date.now())) await ruleSource.refresh(replica, request);
  const inForce = ruleSource.known(replica);
  let services = latest.get(base);
  if (services?.inForce !== inForce) {
    services = servicesFrom(env, settings, inForce);
    latest.set(base, services);
  }
  return stale ? { ...services, stale } : services;
}
