import { type Decision, type LimitStatus, tightest } from "../core/limits/decision.ts";
import { withBody } from "../pipeline/http/raw-body.ts";
import { amountOf } from "./plan.ts";
import type { RuleResult } from "./result.ts";

export type HeaderStyle = "ietf" | "draft-12" | "legacy" | "both" | "none";

export const seconds = (ms: number): number => Math.ceil(ms / 1000);

/** A limit is named after its rule, or `rule/limit` where the rule has several. A cap is `rule/concurrent`. */
export function policyName({ plan, decision }: RuleResult, status: LimitStatus): string {
  return decision.limits.length > 1 || plan.kind === "permit"
    ? `${plan.rule.name}/${status.name}`
    : plan.rule.name;
}

function statusesOf({ plan, decision, refunded, adjustedBy, cleared }: RuleResult): LimitStatus[] {
  if (plan.rule.shadow) return [];
  const back = refunded ? amountOf(plan) : -(adjustedBy ?? 0);
  if (back === 0 && !cleared) return decision.limits;
  return decision.limits.map((status) => {
    const remaining = Math.max(0, status.remaining + back);
    if (!cleared) return { ...status, remaining };
    return { ...status, remaining: Math.max(remaining, status.limit), resetMs: 0, refillMs: 0 };
  });
}

/** What `RateLimit` calls the amount that remains, and the time until it next rises. */
const PARAMETERS = { ietf: ["r", "t"], "draft-12": ["a", "w"] } as const;

/** The one place that spells the IETF draft's parameters. Names need no escaping: they are checked. */
function addIetf(
  headers: Record<string, string>,
  results: readonly RuleResult[],
  draft: keyof typeof PARAMETERS,
): void {
  const [amount, time] = PARAMETERS[draft];
  let policies = "";
  let states = "";
  for (const result of results) {
    for (const status of statusesOf(result)) {
      const item = `${policies && ", "}"${policyName(result, status)}"`;
      const unit =
        result.plan.kind === "permit"
          ? 'qu="concurrent-requests"'
          : `w=${seconds(status.windowMs)}`;
      policies += `${item};q=${status.limit};${unit}`;
      states += `${item};${amount}=${status.remaining};${time}=${seconds(status.refillMs)}`;
    }
  }
  if (policies === "") return;
  headers["RateLimit-Policy"] = policies;
  headers.RateLimit = states;
}

/** The instant at which a limit is whole again. A period's end is known exactly; a ban may outlast it. */
function resetAt({ resetMs, periodEndsAt }: LimitStatus, { at }: Decision): number {
  return periodEndsAt === undefined ? Date.now() + resetMs : Math.max(periodEndsAt, at + resetMs);
}

function addLegacy(headers: Record<string, string>, results: readonly RuleResult[]): void {
  const byResult = results.map(statusesOf);
  const statuses = byResult.flat();
  if (statuses.length === 0) return;
  const status = tightest(statuses);
  const { decision } = results[byResult.findIndex((each) => each.includes(status))] as RuleResult;
  const { limit, remaining } = status;
  headers["X-RateLimit-Limit"] = String(limit);
  // A token bucket can hold more than `limit`, which clients of these headers don't expect.
  headers["X-RateLimit-Remaining"] = String(Math.min(remaining, limit));
  headers["X-RateLimit-Reset"] = String(seconds(resetAt(status, decision)));
}

/**
 * The headers that tell a client where it stands. Shadow rules don't show. The legacy headers have
 * room for one limit, so stacked middlewares pool their results in `shown`, and the tightest wins.
 */
export function limitHeaders(
  results: readonly RuleResult[],
  style: HeaderStyle,
  shown?: RuleResult[],
): Record<string, string> {
  const headers: Record<string, string> = {};
  if (style === "ietf" || style === "both") addIetf(headers, results, "ietf");
  if (style === "draft-12") addIetf(headers, results, style);
  if (style === "legacy" || style === "both") {
    // These headers have no way to tell of a cap on requests in flight.
    const limits = results.filter(({ plan }) => plan.kind === "limit");
    shown?.push(...limits);
    addLegacy(headers, shown ?? limits);
  }
  if (style !== "none" && results.some(({ decision }) => decision.degraded)) {
    headers["Edgeweir-Degraded"] = "true";
  }
  return headers;
}

/** The highest status that a response can be made with. `fetch` lets an origin send up to 999. */
const LAST_STATUS = 599;

function addTo(response: Response, added: Record<string, string>): Response {
  const { headers } = response;
  for (const [name, value] of Object.entries(added)) {
    const isList = name.startsWith("RateLimit") || name === "Vary" || name.endsWith("-Headers");
    headers[isList ? "append" : "set"](name, value);
  }
  return response;
}

/**
 * The response with these headers too. Lists are appended to its own; the legacy ones replace. A
 * response that can be neither changed nor copied is returned as it is.
 */
export function withHeaders(response: Response, added: Record<string, string>): Response {
  if (Object.keys(added).length === 0 || response.status > LAST_STATUS) return response;
  try {
    // A copy wraps the body in a stream, which shows even beside a call to an object. A response
    // with a body is sent only once, so it is safe to change. One without may be a shared constant.
    if (response.url === "" && response.body !== null) return addTo(response, added);
  } catch {
    // Its headers are immutable, as a fetched or a cached response's are.
  }
  // A copy keeps the body, its encoding and a WebSocket.
  return addTo(withBody(response, response.body), added);
}

/** Lets a page's script read these headers, on a response that it may read. */
export function expose(headers: Record<string, string>): void {
  const names = Object.keys(headers).join(", ");
  if (names) headers["Access-Control-Expose-Headers"] = names;
}
