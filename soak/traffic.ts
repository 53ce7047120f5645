import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "../sim/random.ts";
import { KEY_OF_ALL } from "../src/core/address.ts";
import {
  BULKHEAD,
  BULKHEAD_KEYS,
  BURST,
  COUNTER_KEYS,
  GATEWAY_IPS,
  LIMIT_KEYS,
  QUOTA,
  QUOTA_NAMESPACES,
  quotaKeyAt,
  RELAYED_KEYS,
} from "./plan.ts";
import type { LimitKey, Log, Permit } from "./record.ts";
import { type App, Sender } from "./sender.ts";

/** One client, which sends one thing or one burst at a time and records each answer. */
export class Client {
  readonly #sender: Sender;
  readonly #log: Log;
  readonly #random: Random;

  constructor(app: App, log: Log, random: Random, newcomers = 0) {
    this.#sender = new Sender(app, log, random, newcomers);
    this.#log = log;
    this.#random = random;
  }

  async runUntil(end: AbortSignal): Promise<void> {
    while (!end.aborted) {
      const roll = this.#random.between(1, 23);
      if (roll <= 14) await this.#checkLimit(this.#random.pick(LIMIT_KEYS));
      else if (roll <= 17)
        await this.add(this.#random.pick(COUNTER_KEYS), this.#random.between(1, 9));
      else if (roll <= 18) await this.holdPermit(this.#random.pick(BULKHEAD_KEYS));
      else if (roll <= 20) await this.#visit();
      else if (roll <= 22) await this.#spendQuota();
      else await this.#stay();
    }
  }

  /** Keeps the key past its limit, even when the machine is slow. */
  async pressUntil(of: LimitKey, end: AbortSignal): Promise<void> {
    while (!end.aborted) await this.#checkLimit(of);
  }

  /** Sends bursts to the keys that every isolate shares. The gateway's `shared` rule has one. */
  async burstUntil(end: AbortSignal): Promise<void> {
    const kinds = [
      ...RELAYED_KEYS.map((of) => () => this.#checkLimit(of)),
      () => this.add(KEY_OF_ALL, this.#random.between(1, 9)),
      () => this.holdPermit(KEY_OF_ALL),
      () => this.#visit(),
    ];
    while (!end.aborted) {
      await Promise.all(Array.from({ length: BURST.requests }, this.#random.pick(kinds)));
      await sleep(BURST.pauseMs);
    }
  }

  async add(key: string, amount: number, ttl?: string): Promise<void> {
    const { attempt, body } = await this.#post("counter", {
      key,
      op: "add",
      value: amount,
      ttl,
    });
    this.#log.additions.push({ ...attempt, key, amount, value: body?.value });
  }

  async holdPermit(key: string): Promise<void> {
    const holdMs = this.#random.between(0, 120);
    const vanishes = this.#random.chance(0.02);
    const { attempt, body } = await this.#post("bulkhead/acquire", { key, policy: BULKHEAD });
    const permit: Permit = { ...attempt, key, grant: body };
    this.#log.permits.push(permit);
    if (!body?.allowed || vanishes) return;
    await sleep(holdMs);
    permit.release = (await this.#post("bulkhead/release", { key, permit: body.permit })).attempt;
  }

  async #checkLimit(of: LimitKey): Promise<void> {
    const random = this.#random;
    const { namespace, key, options, consistency, plain } = of;
    const cost = random.pick(of.costs);
    const refunded = !plain && random.chance(0.1);
    const wait = !plain && random.chance(0.15) ? 400 : 0;
    const asked = { namespace, key, ...options, cost };
    const { attempt, body: decision } = await this.#post("limit", { ...asked, wait, consistency });
    this.#log.checks.push({ ...attempt, of, cost, decision, refunded });
    if (refunded && decision?.allowed) await this.#post("refund", { ...asked, at: decision.at });
  }

  async #visit(): Promise<void> {
    const ip = this.#random.pick(GATEWAY_IPS);
    const { attempt, status } = await this.#sender.visit("/", ip);
    this.#log.visits.push({ ...attempt, ip, admitted: status === 200 });
  }

  async #spendQuota(): Promise<void> {
    const [namespace, key] = [this.#random.pick(QUOTA_NAMESPACES), quotaKeyAt(Date.now())];
    const cost = this.#random.pick([1, 1, 2, 30]);
    const { body } = await this.#post("limit", { namespace, key, ...QUOTA, cost });
    if (body?.allowed) this.#log.quotaHits.push({ key: `${namespace}/${key}`, cost, at: body.at });
  }

  async #stay(): Promise<void> {
    const ip = this.#random.pick(GATEWAY_IPS);
    const { status, body = "" } = await this.#sender.visit("/slow", ip);
    if (status !== 200) return;
    const [began, ended] = JSON.parse(body);
    this.#log.stays.push({ ip, began, ended });
  }

  #post(route: string, body: object) {
    return this.#sender.api(`POST /v1/${route}`, body);
  }
}
