import { type Context, Hono } from "hono";
import { errorResponse } from "../api/problems.ts";
import { createApi } from "../api/router.ts";
import type { ApiSettings } from "../api/services.ts";
import { createDashboard } from "../dashboard/dashboard.ts";
import { createGateway } from "../gateway/gateway.ts";
import { RuleSource } from "../live/rule-source.ts";
import { Notifier } from "../pipeline/notifier.ts";
import { hostMatches } from "../request/match.ts";
import { isUnder } from "../request/paths.ts";
import { hostOf, isUrl } from "../request/view.ts";
import { notePlace } from "../runtime/place.ts";
import { type Config, parseConfig, parseRule, type Settings } from "./config.ts";

export interface Worker {
  fetch(request: Request, env: object, context?: ExecutionContext): Response | Promise<Response>;
}

/** With an empty `basePath`, these are the product's own and the rest is gateway traffic. */
const OWN_AT_ROOT = /^\/(?:v1\/|(?:health|metrics|dashboard)$|dashboard\/)/;

function isOwn({ req }: Context, { basePath, apiHosts }: Settings): boolean {
  const { path } = req;
  const under = basePath === "" ? OWN_AT_ROOT.test(path) : isUnder(path, basePath);
  return (
    under && (!apiHosts || (isUrl(req.url) && hostMatches(hostOf(new URL(req.url)), apiHosts)))
  );
}

/** The checked config, with the parts that the gateway and the API share. */
function assemble(config: Config): Settings & ApiSettings {
  const checked = parseConfig(config);
  const { rules = [], allow = [], deny = [] } = config;
  const base = {
    ...checked,
    written: { rules: rules.map((rule) => ({ ...rule })), allow, deny },
    parseRule: (rule: unknown) => parseRule(rule, checked),
    notifier: checked.onEvent && new Notifier(checked.onEvent),
  };
  return { ...base, ruleSource: new RuleSource(base) };
}

/**
 * The whole Worker: the gateway, the API and the dashboard. A wrong config throws here, which stops
 * the start and the deploy.
 *
 * @example
 * export { EdgeweirAdmin, EdgeweirBucket, EdgeweirIndex } from "edgeweir";
 * export { EdgeweirKeys, EdgeweirPool, EdgeweirStats } from "edgeweir";
 * export default createWorker({
 *   origins: [{ target: "https://origin.example.com" }],
 *   rules: [{ name: "per-ip", limit: 100, window: "1m" }],
 * });
 */
export function createWorker(config: Config = {}): Worker {
  const settings = assemble(config);
  const api = createApi(settings);
  const gateway = createGateway(settings);
  const dashboardPath = `${settings.basePath}/dashboard`;
  const dashboard = createDashboard(dashboardPath);
  const own = ({ req, env }: Context): Response | Promise<Response> =>
    (isUnder(req.path, dashboardPath) ? dashboard : api).fetch(req.raw, env);
  const app = new Hono()
    .all("*", (c) => (isOwn(c, settings) ? own(c) : gateway(c)))
    .onError(errorResponse);
  return {
    fetch(request, env, context) {
      notePlace(request);
      return app.fetch(request, env, context);
    },
  };
}
