// Holds a history to docs/guarantees.md. It sees only what a client, an admin and the origin see, so
// it reasons with bounds: "too many" counts what surely stood, and "too few" all that may have.
import { blockedFor, blocksOf, checkBan, checkBlocksHold } from "./bans.ts";
import { type Case, caseOf } from "./demands.ts";
import type { Finding, History } from "./history.ts";
import { checkLayers } from "./layers.ts";
import { type Bucket, bucketsOf, describe } from "./ledger.ts";
import type { Refusal } from "./outcome.ts";
import { type Cap, checkAtOnce, checkFull } from "./permits.ts";
import { checkLeftovers, checkRequest } from "./requests.ts";
import type { Setting } from "./settings.ts";
import {
  checkCounts,
  checkDelay,
  checkLimited,
  checkRetry,
  type Encounter,
  enforced,
} from "./too-few.ts";
import { tooMany } from "./too-many.ts";

const PERMIT_TTL_MS = 30_000;

class Judge {
  readonly #history: History;
  readonly #cases: readonly Case[];
  readonly #buckets: readonly Bucket[];
  readonly #encounters: Map<Case, Encounter[]>;
  readonly #blocks: Map<Bucket, Setting<true>[]>;
  /** A key has one set of permits, wherever its limits are. */
  readonly #byKey: Map<string, Bucket[]>;

  constructor(history: History) {
    this.#history = history;
    this.#cases = history.requests.map((request) => caseOf(history, request));
    this.#buckets = bucketsOf(history, this.#cases);
    const encounters = this.#buckets.flatMap((bucket) =>
      bucket.meetings.map((meeting) => ({ ...meeting, bucket })),
    );
    this.#encounters = Map.groupBy(encounters, ({ request }) => request);
    this.#blocks = new Map(this.#buckets.map((bucket) => [bucket, blocksOf(history, bucket)]));
    this.#byKey = Map.groupBy(this.#buckets, ({ rule, key }) => `${rule} ${key}`);
  }

  findings(): Finding[] {
    const history = this.#history;
    return [
      ...this.#cases.flatMap((request) => [
        ...checkRequest(history, request),
        ...checkDelay(history, request, this.#encounters.get(request) ?? []),
        ...request.refusals.flatMap((refusal) => this.#checkRefusal(request, refusal)),
      ]),
      ...this.#buckets.flatMap((bucket) => [
        ...tooMany(bucket),
        ...checkCounts(history, bucket),
        ...checkBlocksHold(history, bucket, this.#blocks.get(bucket) ?? []),
        ...this.#checkConcurrent(bucket),
      ]),
      ...checkLayers(history, this.#cases),
      ...checkLeftovers(history),
    ];
  }

  #checkRefusal(request: Case, refusal: Refusal): Finding[] {
    const history = this.#history;
    const { name, key, decision } = refusal;
    const { exchange, retryOf } = request;
    const met = (this.#encounters.get(request) ?? []).filter(
      (each) => each.bucket.rule === name && each.bucket.key === key && enforced(each).length > 0,
    );
    const [encounter] = met;
    if (encounter === undefined) {
      return [{ kind: "too few", what: `${name} ${key} refused it, and does not apply`, exchange }];
    }
    if (decision.degraded) return [];
    const { bucket } = encounter;
    if (decision.reason === "blocked") {
      const blocked = met.some((each) =>
        blockedFor(history, this.#blocks.get(each.bucket) ?? [], each).has(true),
      );
      const what = `${describe(bucket)} is blocked, by no admin and no enforced rule`;
      return blocked ? [] : [{ kind: "wrongful ban", what, exchange }];
    }
    if (decision.limits[0]?.name === "concurrent") {
      const caps = met.flatMap(enforced).flatMap(({ rule }) => rule.concurrent ?? []);
      return checkFull(history, this.#capOf(bucket), request, Math.min(...caps));
    }
    const first = retryOf && this.#cases.find((each) => each.exchange === retryOf.exchange);
    return [
      ...checkLimited(history, met, refusal),
      ...(decision.blockedUntil ? checkBan(history, met) : []),
      ...(first ? checkRetry(history, encounter, first) : []),
    ];
  }

  #capOf(bucket: Bucket): Cap {
    const requests = (this.#byKey.get(`${bucket.rule} ${bucket.key}`) ?? [])
      .flatMap(({ meetings }) => meetings)
      .filter(({ demands }) => demands.some(({ rule }) => rule.concurrent))
      .map(({ request }) => request);
    const cap = { name: describe(bucket), group: bucket.rule, ttlMs: PERMIT_TTL_MS };
    return { ...cap, requests: [...new Set(requests)] };
  }

  #checkConcurrent(bucket: Bucket): Finding[] {
    // To delete a key frees its permits.
    if (bucket.actions.some((action) => action.do === "delete")) return [];
    return checkAtOnce(this.#history, this.#capOf(bucket), ({ demands }) => {
      const demand = demands.find(({ rule }) => rule.name === bucket.rule);
      return demand?.sure && !demand.rule.shadow ? demand.rule.concurrent : undefined;
    });
  }
}

export const judge = (history: History): Finding[] => new Judge(history).findings();
