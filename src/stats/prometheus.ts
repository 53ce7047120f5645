import type { Report } from "./object/stats-object.ts";
import type { Counts } from "./wire.ts";

type Sample = [labels: Record<string, string>, value: number];

const VERDICTS = { allowed: "allowed", refused: "refused", wouldRefuse: "would_refuse" } as const;

const quote = (value: string): string =>
  `"${value.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n")}"`;

function byVerdict(labels: Record<string, string>, counts: Partial<Counts>): Sample[] {
  return Object.entries(VERDICTS).flatMap(([field, verdict]): Sample[] => {
    const value = counts[field as keyof Counts];
    return value === undefined ? [] : [[{ ...labels, verdict }, value]];
  });
}

/**
 * Prometheus text, version 0.0.4. Only running totals are counters; whatever is over a range can
 * fall, so it is a gauge, with the range as a label.
 */
export function toPrometheus(report: Report, tenant: string, range: string): string {
  const family = (name: string, type: string, help: string, samples: Sample[]): string => {
    const lines = samples.map(([labels, value]) => {
      const pairs = Object.entries({ tenant, ...labels }).map(([k, v]) => `${k}=${quote(v)}`);
      return `edgeweir_${name}{${pairs.join(",")}} ${value}\n`;
    });
    return `# HELP edgeweir_${name} ${help}\n# TYPE edgeweir_${name} ${type}\n${lines.join("")}`;
  };
  const { running, namespaces, topRefused, breakers, conditions } = report;
  return [
    family(
      "decisions_total",
      "counter",
      "Decisions, by verdict.",
      running.flatMap((total) => byVerdict({ namespace: total.namespace }, total)),
    ),
    family(
      "degraded_decisions_total",
      "counter",
      "Decisions made without the key's object.",
      running.map(({ namespace, degraded }) => [{ namespace }, degraded]),
    ),
    family(
      "clients_estimate",
      "gauge",
      "Distinct clients in the range. An estimate.",
      namespaces.map(({ name, clients }) => [{ namespace: name, range }, clients]),
    ),
    family(
      "clients_saturated",
      "gauge",
      "1 if there were too many clients to count, so that the estimate is only a floor.",
      namespaces.map((each) => [{ namespace: each.name, range }, Number(each.clientsSaturated)]),
    ),
    family(
      "top_refused_estimate",
      "gauge",
      "Refusals in the range, for the most refused keys. An estimate, never too high.",
      topRefused
        .flatMap((top) => byVerdict({ namespace: top.namespace, key: top.key, range }, top))
        .filter(([, value]) => value > 0),
    ),
    family(
      "breaker_state",
      "gauge",
      "1 for the state that the breaker is in.",
      breakers.flatMap(({ namespace, key, state: present }) =>
        ["closed", "open", "half-open"].map(
          (state): Sample => [{ namespace, key, state }, Number(state === present)],
        ),
      ),
    ),
    family(
      "condition",
      "gauge",
      "1 if the key was relayed, or its breaker or bulkhead degraded, in the last 3 minutes.",
      conditions.map(({ namespace, key, condition }) => [{ namespace, key, condition }, 1]),
    ),
  ].join("");
}
