import { setTimeout as sleep } from "node:timers/promises";
import type { deploy } from "../test/support/deploy.ts";
import { limitsOf } from "../test/support/key.ts";
import type { Random } from "./random.ts";
import { type Attempt, BULKHEAD, type Check, type Log, type Permit } from "./record.ts";

export type App = Awaited<ReturnType<typeof deploy>>;

export const ISOLATES = 3;

/** Far past the timeout and the longest wait, so that a slow machine is not taken for a hang. */
const HUNG_AFTER_MS = 8000;

const VARIANTS = [
  { algorithm: "sliding-window" },
  { algorithm: "token-bucket" },
  { algorithm: "fixed-window" },
  { algorithm: "fixed-window", align: "clock" },
];

/** A small limit writes every hit; a larger one writes ahead, and can be leased. */
const TIERS = [
  { tier: "small", limit: 12, window: 2000, costs: [1, 1, 1, 2, 5] },
  { tier: "large", limit: 600, window: 4000, costs: [1, 1, 2, 3, 5, 60] },
  { tier: "leased", limit: 600, window: 4000, costs: [1, 1, 2, 3, 5, 60] },
];

const LIMIT_KEYS = VARIANTS.flatMap((variant, index) =>
  TIERS.map(({ tier, costs, ...terms }) => {
    const options = { ...variant, ...terms };
    return {
      key: `${tier}-${index}`,
      leased: tier === "leased",
      costs,
      options,
      limit: limitsOf(options)[0],
    };
  }),
);

export const COUNTER_KEYS = ["counter-0", "counter-1"];
const BULKHEAD_KEYS = ["bulkhead-0", "bulkhead-1"];
const GATEWAY_IP = "192.0.2.1";

/** Every object that the traffic touches. */
export const OBJECT_NAMES = [
  ...[...LIMIT_KEYS.map(({ key }) => key), ...COUNTER_KEYS, ...BULKHEAD_KEYS].map(
    (key) => `default/default/${key}`,
  ),
  `default/per-ip/${GATEWAY_IP}`,
];

/** One client, which sends one thing at a time and records each answer. */
export class Client {
  readonly #app: App;
  readonly #log: Log;
  readonly #random: Random;
  readonly #counterTtlMs: number;

  constructor(app: App, log: Log, random: Random, counterTtlMs: number) {
    this.#app = app;
    this.#log = log;
    this.#random = random;
    this.#counterTtlMs = counterTtlMs;
  }

  async runUntil(end: number): Promise<void> {
    while (Date.now() < end) {
      const roll = this.#random.between(1, 20);
      if (roll <= 14) await this.#checkLimit();
      else if (roll <= 17)
        await this.add(this.#random.pick(COUNTER_KEYS), this.#random.between(1, 9));
      else if (roll <= 18) await this.holdPermit(this.#random.pick(BULKHEAD_KEYS));
      else await this.#visit();
    }
  }

  async add(key: string, amount: number): Promise<void> {
    const { attempt, body } = await this.#post("counter", {
      key,
      op: "add",
      value: amount,
      ttl: this.#counterTtlMs,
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

  async #checkLimit(): Promise<void> {
    const random = this.#random;
    const { key, leased, costs, options, limit } = random.pick(LIMIT_KEYS);
    const cost = random.pick(costs);
    const refunds = random.chance(0.1);
    const asked = { key, ...options, cost };
    const extras = {
      wait: random.chance(0.15) ? 400 : 0,
      consistency: leased ? "leased" : "exact",
    };
    const { attempt, body: decision } = await this.#post("limit", { ...asked, ...extras });
    const check: Check = { ...attempt, key, limit, cost, leased, decision, refunded: refunds };
    this.#log.checks.push(check);
    if (refunds && decision?.allowed) await this.#post("refund", { ...asked, at: decision.at });
  }

  async #visit(): Promise<void> {
    const { attempt, status } = await this.#attempt([200, 429], async (init) => ({
      status: await this.#app.status("/", { ...init, ip: GATEWAY_IP }),
    }));
    this.#log.visits.push({ ...attempt, admitted: status === 200 });
  }

  #post(route: string, body: object) {
    return this.#attempt([200], (init) => this.#app.api(`POST /v1/${route}`, body, init));
  }

  async #attempt<Body>(
    expected: readonly number[],
    send: (init: object) => Promise<{ status: number; body?: Body }>,
  ): Promise<{ attempt: Attempt; status?: number; body?: Body }> {
    const sentAt = Date.now();
    const signal = AbortSignal.timeout(HUNG_AFTER_MS);
    const answer = await send({ signal, isolate: this.#random.between(0, ISOLATES - 1) }).catch(
      () => undefined,
    );
    const attempt: Attempt = { sentAt, endedAt: Date.now(), outcome: "answered" };
    this.#log.attempts.push(attempt);
    if (answer && expected.includes(answer.status)) return { attempt, ...answer };
    if (answer) attempt.outcome = answer.status === 503 ? "unknown" : "wrong-status";
    else attempt.outcome = signal.aborted ? "hung" : "unknown";
    // workerd may be restarting.
    if (!answer) await sleep(100);
    return { attempt };
  }
}
