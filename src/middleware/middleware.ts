import type { Decision } from "../core/limits/decision.ts";
import type { RequestView } from "../request/view.ts";
import { backendsFor } from "../rules/backend.ts";
import { Guard } from "../rules/guard.ts";
import type { RuleResult } from "../rules/result.ts";
import { perObject } from "../runtime/per-object.ts";
import type { MiddlewareSettings } from "./options.ts";

/** `scope` is any object that the stacked middlewares of one request share. */
export type Middleware = (
  view: RequestView,
  env: unknown,
  scope: object,
  next: (results: readonly RuleResult[]) => Promise<Response>,
) => Promise<Response>;

/** What the middlewares of one request have put in the legacy headers. */
const shownIn = perObject((_scope: object): RuleResult[] => []);

/** The lists and the rules around a handler: all that the adapters for Hono and for `fetch` share. */
export function createMiddleware(settings: MiddlewareSettings): Middleware {
  const guard = new Guard(settings.rules, settings);
  const backendOf = backendsFor(settings, settings.store);
  return (view, env, scope, next) => {
    const backend = backendOf(env);
    return guard.denial(view) ?? guard.run(view, backend, next, shownIn(scope));
  };
}

const roomIn = ({ plan, decision }: RuleResult): number =>
  plan.rule.shadow || plan.kind === "permit" ? Number.POSITIVE_INFINITY : decision.remaining;

/** The decision that a handler is shown: that of the enforced limit with the least left. */
export function decisionOf(results: readonly RuleResult[]): Decision | undefined {
  let tightest = results[0];
  for (const result of results) {
    if (tightest && roomIn(result) < roomIn(tightest)) tightest = result;
  }
  return tightest?.decision;
}
