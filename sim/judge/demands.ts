// What each rule may have asked of a request, under the deploy and the live changes of its time.
import { type Config, type Limit, patched, type Rule } from "../scenario/scenario.ts";
import type { History, Request } from "./history.ts";
import { type Outcome, outcomeOf } from "./outcome.ts";
import { costIn, covers, headersOf, keyOf, limitsIn } from "./reading.ts";
import { mayHold, type Span, settingsBy } from "./settings.ts";
import { driftOf, hasLogged, LIVE_MS, NEVER, timeoutOf } from "./timing.ts";

/** What one version of a rule asks of one request. */
export interface Demand {
  readonly rule: Rule;
  readonly key: string;
  readonly limits: readonly Limit[];
  readonly cost: number;
  /** No other version of the rule can have been in force. */
  readonly sure: boolean;
}

/** A request, what became of it, and all that may have been asked of it. */
export interface Case extends Request, Outcome {
  readonly demands: readonly Demand[];
  /** Whether its address may have been on the deny list, and whether it may have been off it. */
  readonly denied: ReadonlySet<boolean>;
  /** A rule may lack a part of its key, and reject it for that. */
  readonly keyless: boolean;
}

function spanOf(history: History, { exchange }: Request, outcome: Outcome): Span {
  const { sentAt } = exchange;
  const to = Math.min(outcome.decidedBy, sentAt + timeoutOf(history));
  // Only a request that met the rules can say that its copy of the changes is old.
  const silent = outcome.kind !== "refused" && exchange.body === undefined;
  const stale =
    (outcome.degraded || silent || outcome.kind === "rejected") &&
    hasLogged(history, "live-unreachable", exchange, to, sentAt - LIVE_MS);
  return { from: sentAt, to, lagMs: stale ? NEVER : LIVE_MS, driftMs: driftOf(history) };
}

function listed(history: History, list: "allow" | "deny", ip: string, span: Span): Set<boolean> {
  if (history.scenario.config[list]?.includes(ip)) return new Set([true]);
  const settings = history.changes
    .filter((change) => change.do === list && change.ip === ip)
    .flatMap((change) => settingsBy(change, true));
  return new Set([...mayHold(settings, span)].map(Boolean));
}

/** `undefined` stands for a rule that is disabled. */
function versionsOf(history: History, rule: Rule, span: Span): (Rule | undefined)[] {
  const settings = history.changes
    .filter((change) => "rule" in change && change.rule === rule.name)
    .flatMap((change) => settingsBy(change, change.do === "reset" ? undefined : change));
  return [...mayHold(settings, span)].map((change) => {
    if (change?.do === "disable") return undefined;
    return change?.do === "change" ? patched(rule, change.fields) : rule;
  });
}

export function caseOf(history: History, request: Request): Case {
  const { sent, exchange } = request;
  const outcome = outcomeOf(exchange);
  const span = spanOf(history, request, outcome);
  const config = history.configs[exchange.isolate.deploy] as Config;
  const headers = headersOf(sent);
  const allowed = listed(history, "allow", sent.ip, span);
  const demands: Demand[] = [];
  let keyless = false;
  for (const written of allowed.has(false) ? config.rules : []) {
    const versions = versionsOf(history, written, span);
    const sure = versions.length === 1 && !allowed.has(true);
    for (const rule of versions) {
      if (rule === undefined || !covers(rule, sent, headers)) continue;
      const key = keyOf(rule, sent, config);
      if (typeof key !== "string") keyless ||= key.missing === "reject" && !rule.shadow;
      else {
        const [limits, cost] = [limitsIn(rule, headers), costIn(rule, headers)];
        if (limits.length > 0 || rule.concurrent) demands.push({ rule, key, limits, cost, sure });
      }
    }
  }
  const denied = listed(history, "deny", sent.ip, span);
  // Without a queue, a client that left before the origin was called had been admitted.
  const queues = demands.some(({ rule }) => rule.wait && !rule.shadow);
  const kind = outcome.kind === "abandoned" && !queues ? "admitted" : outcome.kind;
  return { ...request, ...outcome, kind, demands, denied, keyless };
}

/** The longest that the request may wait for its turns, in all. */
export function mostWaitOf({ demands }: Case): number {
  return demands.reduce((sum, { rule }) => sum + (rule.wait ?? 0), 0);
}
