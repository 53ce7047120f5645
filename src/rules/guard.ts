import { SECOND } from "../core/bounds.ts";
import { InputError, UnavailableError } from "../core/errors.ts";
import { inNetworks } from "../request/networks.ts";
import { isUrl, type RequestView } from "../request/view.ts";
import { systemClock } from "../runtime/clock.ts";
import { Deadline } from "../runtime/deadline.ts";
import { notePlace } from "../runtime/place.ts";
import { HttpError } from "../runtime/problem.ts";
import type { Backend } from "./backend.ts";
import { asConsumedBody, hasFunctions, planWatchingBody } from "./consumed-body.ts";
import { decide, type RequestDecision } from "./decide.ts";
import { expose, limitHeaders, policyName, seconds, withHeaders } from "./limit-headers.ts";
import { type Plan, planOf } from "./plan.ts";
import { type Refusal, refusal, refuse } from "./refusal.ts";
import { type RuleResult, refuses } from "./result.ts";
import type { Rule } from "./rule.ts";
import type { GuardSettings } from "./settings.ts";
import { awaitsResponse, settle } from "./settle.ts";

/** What nginx logs for a client that left. Nobody is there to read it. */
export const CLIENT_LEFT = 499;

const UNAVAILABLE = "The rate limiter is unavailable. Try again shortly.";

function refusalOf(
  refusing: readonly RuleResult[],
  retryAfterMs: number | null,
  { onFailure }: GuardSettings,
): Refusal {
  const violated: string[] = [];
  for (const result of refusing) {
    for (const status of result.decision.limits) {
      if (status.retryAfterMs !== 0) violated.push(policyName(result, status));
    }
  }
  const rules = refusing.map(({ plan, decision }) => ({
    name: plan.rule.name,
    key: plan.address.key,
    decision,
  }));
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
  readonly #spentMs: number;

  constructor(rules: readonly Rule[], settings: GuardSettings, spentMs = 0) {
    this.#rules = rules;
    this.#settings = settings;
    this.#spentMs = spentMs;
  }

  /** The same guard, for a request that has already waited for objects for this long. */
  after(spentMs: number): Guard {
    return new Guard(this.#rules, this.#settings, spentMs);
  }

  /** The same guard, with other rules made from its own. */
  withRules(change: (rules: readonly Rule[]) => readonly Rule[]): Guard {
    return new Guard(change(this.#rules), this.#settings, this.#spentMs);
  }

  /** The refusal that comes before any rule: for a client on the deny list, or a broken URL. */
  denial(view: RequestView): Promise<Response> | undefined {
    const { deny, errors } = this.#settings;
    if (inNetworks(view.client, deny)) {
      return refuse(refusal(403, "This address is not allowed."), view, errors);
    }
    // The runtime joins Host and the path unchecked. Sent on, a broken URL would count against the origin.
    if (isUrl(view.request.url)) return undefined;
    return refuse(refusal(400, "Host and the path do not make a URL."), view, errors);
  }

  /**
   * Refuses the request, or lets `next` answer it; either way with the limits' headers. `next` gets
   * what is left of the request's deadline, for its own calls to objects.
   */
  async run(
    view: RequestView,
    backend: Backend,
    next: (results: readonly RuleResult[], deadline: Deadline) => Response | Promise<Response>,
    shown?: RuleResult[],
  ): Promise<Response> {
    const settings = this.#settings;
    const { request, client } = view;
    notePlace(request);
    const deadline = new Deadline(settings.timeout, systemClock);
    deadline.spend(this.#spentMs);
    const scope = { backend, clock: systemClock, deadline, client: client.key, request };
    let decision: RequestDecision;
    try {
      decision = await decide(await this.plans(view), scope);
    } catch (error) {
      return refuse(refusalOfError(error), view, settings.errors);
    }
    const { results } = decision;
    if (decision.outcome === "abandoned") return new Response(null, { status: CLIENT_LEFT });
    if (decision.outcome === "refused") {
      const reason = refusalOf(results.filter(refuses), decision.retryAfterMs, settings);
      return refuse(reason, view, settings.errors, limitHeaders(results, settings.headers, shown));
    }

    let response: Response;
    try {
      response = await next(results, deadline);
    } catch (error) {
      await settle(results, undefined, backend);
      throw error;
    }
    if (results.some(awaitsResponse)) {
      // A client that leaves before the answer stays charged: its guess may have reached the origin.
      const answer = request.signal.aborted ? undefined : response;
      response = (await settle(results, answer, backend, request)) ?? response;
    }
    const headers = limitHeaders(results, settings.headers, shown);
    if (
      view.header("origin") !== undefined &&
      response.headers.has("access-control-allow-origin")
    ) {
      expose(headers);
    }
    return withHeaders(response, headers);
  }

  /** What each rule that applies asks of its bucket. Nothing is charged. */
  async plans(view: RequestView): Promise<Plan[]> {
    const plans: Plan[] = [];
    if (inNetworks(view.client, this.#settings.allow)) return plans;
    for (const rule of this.#rules) {
      try {
        const plan = await (hasFunctions(rule) ? planWatchingBody : planOf)(rule, view);
        if (plan) plans.push(plan);
      } catch (error) {
        // With no limits to count against locally, only "deny" can refuse. A shadow rule never does.
        const passes = error instanceof UnavailableError && this.#settings.onFailure !== "deny";
        if (!passes && !rule.shadow) throw asConsumedBody(error, view) ?? error;
      }
    }
    return plans;
  }
}
