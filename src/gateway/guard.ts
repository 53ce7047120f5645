import { SECOND } from "../core/bounds.ts";
import { InputError, UnavailableError } from "../core/errors.ts";
import { HttpError } from "../runtime/problem.ts";
import { sleep } from "../runtime/time.ts";
import {
  type Asker,
  admit,
  type Backend,
  type Ruling,
  refund,
  refuses,
  settle,
} from "./admission.ts";
import { expose, limitHeaders, policyName, seconds, withHeaders } from "./limit-headers.ts";
import { inNetworks } from "./networks.ts";
import { type Plan, planOf } from "./plan.ts";
import { type Refusal, refusal, refuse } from "./refusal.ts";
import type { Rule } from "./rule.ts";
import type { GuardSettings } from "./settings.ts";
import { isUrl, type Visit } from "./visit.ts";

/** What nginx logs for a client that left. Nobody is there to read it. */
export const CLIENT_LEFT = 499;

const UNAVAILABLE = "The rate limiter is unavailable. Try again shortly.";

function refusalOf(refusing: readonly Ruling[], { onFailure }: GuardSettings): Refusal {
  const violated: string[] = [];
  let waitMs = 0;
  for (const ruling of refusing) {
    waitMs = Math.max(waitMs, ruling.decision.retryAfterMs ?? Number.POSITIVE_INFINITY);
    for (const status of ruling.decision.limits) {
      if (status.retryAfterMs !== 0) violated.push(policyName(ruling, status));
    }
  }
  const rules = refusing.map(({ plan, decision }) => ({
    name: plan.rule.name,
    key: plan.address.key,
    decision,
  }));
  const retryAfterMs = Number.isFinite(waitMs) ? waitMs : null;
  const details = { violated, rules, retryAfterMs };
  if (onFailure === "deny" && refusing.every(({ decision }) => decision.degraded)) {
    return refusal(503, UNAVAILABLE, details);
  }
  const advice =
    retryAfterMs === null
      ? "The request can never fit."
      : `Try again in ${seconds(retryAfterMs)} s.`;
  return refusal(429, `Over the limit of ${violated.join(", ")}. ${advice}`, details);
}

function refusalOfError(error: unknown): Refusal {
  if (error instanceof HttpError) return refusal(error.status, error.message);
  if (error instanceof InputError) return refusal(400, error.message);
  if (!(error instanceof UnavailableError)) throw error;
  return refusal(503, UNAVAILABLE, { retryAfterMs: SECOND, cause: error.message });
}

/** Applies rules to requests: the part that the gateway and the middleware share. */
export class Guard {
  readonly #rules: readonly Rule[];
  readonly #settings: GuardSettings;
  readonly #askSeveral: Asker | undefined;

  /** More than one rule needs `askSeveral`. */
  constructor(rules: readonly Rule[], settings: GuardSettings, askSeveral?: Asker) {
    this.#rules = rules;
    this.#settings = settings;
    this.#askSeveral = askSeveral;
  }

  /** The refusal that comes before any rule: for a client on the deny list, or a broken URL. */
  denial(visit: Visit): Promise<Response> | undefined {
    const { deny, errors } = this.#settings;
    if (inNetworks(visit.client, deny)) {
      return refuse(refusal(403, "This address is not allowed."), visit, errors);
    }
    // The runtime joins Host and the path as they came. Later this would look like the origin's fault.
    if (isUrl(visit.request.url)) return undefined;
    return refuse(refusal(400, "Host and the path do not make a URL."), visit, errors);
  }

  /** Refuses the request, or lets `next` answer it; either way with the limits' headers. */
  async run(
    visit: Visit,
    backend: Backend,
    next: (rulings: readonly Ruling[]) => Response | Promise<Response>,
    shown?: Ruling[],
  ): Promise<Response> {
    const settings = this.#settings;
    let rulings: Ruling[];
    try {
      rulings = await admit(await this.#plans(visit), visit.client.key, backend, this.#askSeveral);
    } catch (error) {
      return refuse(refusalOfError(error), visit, settings.errors);
    }
    const refusing = rulings.filter(refuses);
    if (refusing.length > 0) {
      const headers = limitHeaders(rulings, settings.headers, shown);
      return refuse(refusalOf(refusing, settings), visit, settings.errors, headers);
    }
    const turn = awaitTurn(rulings, visit, backend);
    if (turn && !(await turn)) return new Response(null, { status: CLIENT_LEFT });

    const response = await next(rulings);
    // A client that leaves before the answer stays charged: its guess may have reached the origin.
    if (rulings.some(({ plan }) => plan.count) && !visit.request.signal.aborted) {
      await settle(rulings, response, backend);
    }
    const headers = limitHeaders(rulings, settings.headers, shown);
    if (
      visit.header("origin") !== undefined &&
      response.headers.has("access-control-allow-origin")
    ) {
      expose(headers);
    }
    return withHeaders(response, headers);
  }

  async #plans(visit: Visit): Promise<Plan[]> {
    const plans: Plan[] = [];
    if (inNetworks(visit.client, this.#settings.allow)) return plans;
    for (const rule of this.#rules) {
      try {
        const plan = await planOf(rule, visit);
        if (plan) plans.push(plan);
      } catch (error) {
        // With no limits to count against locally, only "deny" can refuse. A shadow rule never does.
        const passes = error instanceof UnavailableError && this.#settings.onFailure !== "deny";
        if (!passes && !rule.shadow) throw error;
      }
    }
    return plans;
  }
}

/** If a rule booked a later turn, waits for it. False if the client left, which gives it all back. */
function awaitTurn(
  rulings: readonly Ruling[],
  visit: Visit,
  backend: Backend,
): Promise<boolean> | undefined {
  let waitMs = 0;
  for (const { plan, decision } of rulings) {
    if (!plan.rule.shadow) waitMs = Math.max(waitMs, decision.waitedMs ?? 0);
  }
  if (waitMs === 0) return undefined;
  return sleep(waitMs, visit.request.signal).then(
    () => true,
    () => {
      for (const ruling of rulings) refund(ruling, backend);
      return false;
    },
  );
}
