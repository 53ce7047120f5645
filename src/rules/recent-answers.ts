import { nameOf } from "../core/address.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { aged, type Decision } from "../core/limits/decision.ts";
import { sameLimits } from "../core/limits/limit.ts";
import { TRUST_MS } from "../store/trust.ts";
import type { LimitPlan, Plan } from "./plan.ts";

interface Answer {
  readonly command: LimitPlan["command"];
  readonly decision: Decision;
  readonly heardAt: number;
}

const MOST_BYTES = 2_000_000;

const weigh = ({ decision }: Answer, name: string): number =>
  500 + name.length * 2 + decision.limits.length * 450;

/**
 * What buckets last told this isolate about refused requests, which keeps a flood cheap. It orders
 * the rules and works out `Retry-After`. It never admits or refuses a request.
 */
export class RecentAnswers {
  readonly #answers = new BoundedMap<Answer>(MOST_BYTES, weigh);

  /** Takes in a refusal, or the answer to a peek. */
  hear({ address, command }: LimitPlan, decision: Decision, now: number): void {
    // These two kinds of answer may change at any moment.
    if (decision.degraded || decision.contested) return;
    // Whoever asks after the refusal that started a ban is blocked.
    const next: Decision = decision.blockedUntil ? { ...decision, reason: "blocked" } : decision;
    this.#answers.set(nameOf(address), { command, decision: next, heardAt: now });
  }

  /** Call it when the bucket has been charged. */
  forget({ address }: Plan): void {
    if (this.#answers.size > 0) this.#answers.delete(nameOf(address));
  }

  /** Whether the bucket's last answer was a refusal whose wait is not over. */
  likelyRefuses({ address }: Plan, now: number): boolean {
    const answer = this.#answers.size > 0 ? this.#answers.get(nameOf(address)) : undefined;
    if (answer === undefined) return false;
    return now < answer.heardAt + (answer.decision.retryAfterMs ?? Number.POSITIVE_INFINITY);
  }

  /** The bucket's answer to the same question, as it reads now, if it is under a second old. */
  find({ address, command }: LimitPlan, now: number): Decision | undefined {
    const answer = this.#answers.get(nameOf(address));
    if (answer === undefined || answer.command.cost !== command.cost) return undefined;
    const ageMs = Math.max(0, now - answer.heardAt);
    const holdsMs = Math.min(TRUST_MS, answer.decision.retryAfterMs || TRUST_MS);
    const same = sameLimits(answer.command.limits, command.limits);
    return same && ageMs < holdsMs ? aged(answer.decision, ageMs) : undefined;
  }
}
