import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "../sim/random.ts";
import { ADMIN_TOKEN, type deploy } from "../test/support/deploy.ts";
import { ISOLATES } from "./plan.ts";
import { type Attempt, type Log, NEWCOMER_HEADER } from "./record.ts";

export type App = Awaited<ReturnType<typeof deploy>>;

/** Far past the timeout and the longest wait, so that a slow machine is not taken for a hang. */
const HUNG_AFTER_MS = 8000;

interface Answer<Body> {
  status: number;
  headers: Headers;
  body: Body;
}

/** The answer is there only if it had an expected status. */
export type Sent<Body> = { attempt: Attempt } & Partial<Answer<Body>>;

/** Sends requests to any of the isolates, and records how each ended. */
export class Sender {
  readonly #app: App;
  readonly #log: Log;
  readonly #random: Random;
  readonly #newcomers: number;

  /** `newcomers` is the share of requests that are served as by a new isolate. */
  constructor(app: App, log: Log, random: Random, newcomers = 0) {
    this.#newcomers = newcomers;
    this.#app = app;
    this.#log = log;
    this.#random = random;
  }

  api(route: string, body: object) {
    const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
    return this.#attempt([200], (init) => this.#app.api(route, body, init), headers);
  }

  visit(path: string, ip: string): Promise<Sent<string>> {
    return this.#attempt([200, 403, 429], async (init) => {
      const response = await this.#app.request(path, { ...init, ip });
      return { status: response.status, headers: response.headers, body: await response.text() };
    });
  }

  async #attempt<Body>(
    expected: readonly number[],
    send: (init: object) => Promise<Answer<Body>>,
    own: Record<string, string> = {},
  ): Promise<Sent<Body>> {
    const sentAt = Date.now();
    const signal = AbortSignal.timeout(HUNG_AFTER_MS);
    const isolate = this.#random.between(0, ISOLATES - 1);
    const newcomer = this.#newcomers > 0 && this.#random.chance(this.#newcomers);
    const headers = { ...own, ...(newcomer && { [NEWCOMER_HEADER]: "1" }) };
    const answer = await send({ signal, isolate, headers }).catch(() => undefined);
    const attempt: Attempt = { sentAt, endedAt: Date.now(), outcome: "answered", newcomer };
    this.#log.attempts.push(attempt);
    if (answer && expected.includes(answer.status)) return { attempt, ...answer };
    if (answer) attempt.outcome = answer.status === 503 ? "unknown" : "wrong-status";
    else attempt.outcome = signal.aborted ? "hung" : "unknown";
    // workerd may be restarting.
    if (!answer) await sleep(100);
    return { attempt };
  }
}
