// A failure as a person reads it: the config, the steps, and the answers.
import type { Finding, History, Request } from "./judge/history.ts";
import { outcomeOf } from "./judge/outcome.ts";
import { sourceOf } from "./scenario/scenario.ts";
import type { Exchange } from "./world/visit.ts";

const seconds = (ms: number): string => `${(ms / 1000).toFixed(3).padStart(8)} s`;

function answerTo(exchange: Exchange): string {
  const { kind, refusals, degraded } = outcomeOf(exchange);
  const refused = refusals.map(({ name, decision }) => {
    return `${name} ${decision.reason}${decision.blockedUntil ? ", and bans" : ""}`;
  });
  const left = exchange.leftAt === undefined ? [] : ["the client left"];
  const notes = [...refused, ...left, ...(degraded ? ["degraded"] : [])];
  return [`${exchange.response?.status ?? "no answer"} ${kind}`, ...notes].join("; ");
}

interface Line {
  readonly at: number;
  readonly text: string;
}

/** Requests of one client that follow each other and get the same answer share a line. */
function requestLines(requests: readonly Request[], marked: Exchange | undefined): Line[] {
  const runs: { label: string; exchanges: Exchange[] }[] = [];
  for (const { sent, exchange, retryOf } of requests) {
    const who = sent.strangers ? "strangers" : [sent.ip, sent.user ?? []].flat().join(" ");
    const mark = exchange === marked ? "   <-- here" : "";
    const label = `${who}${retryOf ? " again" : ""}: ${answerTo(exchange)}${mark}`;
    if (runs.at(-1)?.label !== label) runs.push({ label, exchanges: [] });
    runs.at(-1)?.exchanges.push(exchange);
  }
  return runs.map(({ label, exchanges }) => {
    const isolates = [...new Set(exchanges.map(({ isolate }) => isolate.id))].join(",");
    const decidedBy = Math.max(...exchanges.map((exchange) => outcomeOf(exchange).decidedBy));
    const text = `to ${seconds(decidedBy)}  ${exchanges.length} × through ${isolates} from ${label}`;
    return { at: exchanges[0]?.sentAt ?? 0, text };
  });
}

export function report(history: History, finding?: Finding): string {
  const { seed, regions, config, steps, mostSkewMs } = history.scenario;
  const { rules, ...rest } = config;
  const admins = [...history.actions, ...history.changes].map(({ do: action, exchange }) => {
    const mark = exchange === finding?.exchange ? ` ${exchange.body}   <-- here` : "";
    return { at: exchange.sentAt, text: `${action}: ${exchange.response?.status}${mark}` };
  });
  const losses = history.mishaps
    .filter(({ kind }) => kind !== "call")
    .map(({ kind, name, from }) => ({ at: from, text: `${kind} of ${name}` }));
  const lines = [...requestLines(history.requests, finding?.exchange), ...admins, ...losses];
  return [
    `Seed ${seed}${finding ? `: ${finding.kind}: ${finding.what}` : ""}`,
    `Isolates in ${regions.join(", ")}${mostSkewMs ? `; clocks off by ${mostSkewMs} ms` : ""}`,
    `Config: ${sourceOf(rest)}`,
    ...rules.map((rule) => `  ${sourceOf(rule)}`),
    "Steps:",
    ...steps.map(({ at, ...step }) => `${seconds(at)} ${sourceOf(step)}`),
    "History:",
    ...lines.sort((a, b) => a.at - b.at).map(({ at, text }) => `${seconds(at)} ${text}`),
  ].join("\n");
}
