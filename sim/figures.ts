// What a run cost, and how long its requests took. Every figure is simulated.
import { outcomeOf } from "./judge/outcome.ts";
import { PRICES } from "./world/model.ts";
import type { Exchange } from "./world/visit.ts";
import type { ObjectReport } from "./world/world.ts";

const MOST_OBJECTS_SHOWN = 4;

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);
const whole = (value: number): string => Math.round(value).toLocaleString("en");
const percent = (share: number): string => `${(100 * share).toFixed(2)}%`;

/** Latency is the time until the origin is called, or the request is refused. */
export function requestFigures(exchanges: readonly Exchange[]): string[] {
  const outcomes = exchanges.map((exchange) => ({ ...outcomeOf(exchange), ...exchange }));
  const times = outcomes.map(({ decidedBy, sentAt }) => decidedBy - sentAt).sort((a, b) => a - b);
  const quantile = (share: number): string => whole(times[Math.floor(share * times.length)] ?? 0);
  const served = exchanges.filter(({ originCalls }) => originCalls.length > 0).length;
  const degraded = outcomes.filter((each) => each.degraded).length / Math.max(1, times.length);
  return [
    `${whole(times.length)} requests, of which ${whole(served)} reached the origin`,
    `Latency: p50 ${quantile(0.5)} ms, p99 ${quantile(0.99)} ms. Degraded: ${percent(degraded)}`,
  ];
}

/** The busiest objects' load over `seconds` of traffic, and the bill for all of them. */
export function objectFigures(
  objects: readonly ObjectReport[],
  requests: number,
  seconds: number,
): string[] {
  const busiest = objects
    .toSorted((a, b) => b.servingMs - a.servingMs)
    .slice(0, MOST_OBJECTS_SHOWN);
  const loads = busiest.map(({ group, name, calls, servingMs, overloaded, rows }) => {
    const load = `${whole(calls / seconds)} calls/s, ${percent(servingMs / 1000 / seconds)} busy`;
    return `  ${group} ${name}: ${load}, ${whole(overloaded)} overloaded, ${whole(rows)} rows`;
  });
  const used = {
    calls: sum(objects.map(({ calls, overloaded }) => calls + overloaded)) / requests,
    rows: sum(objects.map(({ rows }) => rows)) / requests,
    secondsAwake: sum(objects.map(({ awakeMs }) => awakeMs)) / 1000 / requests,
  };
  const parts = [
    [`${used.calls.toFixed(2)} calls`, used.calls * PRICES.calls],
    [`${used.rows.toFixed(3)} rows`, used.rows * PRICES.rows],
    [`${(1000 * used.secondsAwake).toFixed(1)} ms awake`, used.secondsAwake * PRICES.secondsAwake],
  ] as const;
  const dollars = parts.map(([, each]) => each);
  return [
    `The busiest of ${whole(objects.length)} objects:`,
    ...loads,
    `For a request: ${parts.map(([what]) => what).join(", ")}`,
    `For a million: ${dollars.map((each) => `$${each.toFixed(2)}`).join(" + ")} = $${sum(dollars).toFixed(2)}`,
  ];
}
