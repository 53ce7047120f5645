import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "../sim/random.ts";
import type { deploy } from "../test/support/deploy.ts";
import { ISOLATES } from "./plan.ts";
import type { Attempt, Log } from "./record.ts";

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

  constructor(app: App, log: Log, random: Random) {
    this.#app = app;
    this.#log = log;
    this.#random = random;
  }

  api(route: string, body: object) {
    return this.#attempt([200], (init) => this.#app.api(route, body, init));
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
  ): Promise<Sent<Body>> {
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
