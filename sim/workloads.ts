// Steady traffic from many isolates, to see latency, load and the bill. Nothing is made to fail.
import { objectFigures, requestFigures } from "./figures.ts";
import { gatewayRequest } from "./scenario/requests.ts";
import { type Client, EPOCH, type Layer, type Rule, sourceOf } from "./scenario/scenario.ts";
import { type Model, regionAt } from "./world/model.ts";
import type { Exchange, OriginScript } from "./world/visit.ts";
import { World } from "./world/world.ts";

interface Workload {
  readonly what: string;
  readonly isolates: number;
  readonly perSecond: number;
  readonly rule?: Omit<Rule, "name">;
  readonly layer?: Layer;
  /** Unless it is given, 8. */
  readonly seconds?: number;
  /** It takes minutes and gigabytes, so it runs only when it is named. */
  readonly huge?: true;
  /** What differs from a request that comes from a new address and is answered at once. */
  readonly request?: (at: number) => Partial<Client> & OriginScript;
}

/** Every isolate starts cold, so the first seconds are shown apart. */
const WARM_MS = 3000;

const FAR = { key: [], limit: 1_000_000, window: 1000 };
const FLOOD = { isolates: 400, perSecond: 4000 };

export const WORKLOADS: Record<string, Workload> = {
  quiet: { what: "One key, far under its limit", isolates: 20, perSecond: 40, rule: FAR },
  cap: { what: "One key, 1,000 a second", ...FLOOD, rule: { ...FAR, limit: 1000 } },
  exact: { what: "One key, far under its limit", ...FLOOD, rule: FAR },
  leased: { what: "One leased key", ...FLOOD, rule: { ...FAR, consistency: "leased" } },
  wide: { what: "One key, far under its limit", isolates: 2000, perSecond: 20_000, rule: FAR },
  widest: {
    what: "One key, 50,000 a second",
    isolates: 10_000,
    perSecond: 100_000,
    rule: { ...FAR, limit: 50_000 },
    seconds: 5,
    huge: true,
  },
  stolen: {
    what: "One stolen key, 100 a minute",
    isolates: 1500,
    perSecond: 4000,
    rule: { key: ["header:user"], limit: 100, window: 60_000 },
    request: () => ({ user: "stolen" }),
  },
  addresses: {
    what: "New addresses, in 2 pools",
    isolates: 1500,
    perSecond: 10_000,
    rule: { limit: 100, window: 60_000, pools: 2 },
  },
  bulkhead: {
    what: "A bulkhead of 500, and calls of 300 ms",
    isolates: 400,
    perSecond: 3000,
    layer: { type: "bulkhead", maxConcurrent: 500 },
    request: () => ({ takesMs: 300 }),
  },
  breaker: {
    what: "A breaker, and an origin that fails from 3 s on",
    isolates: 1500,
    perSecond: 4000,
    layer: { type: "breaker" },
    request: (at) => ({ status: at < WARM_MS ? 200 : 503 }),
  },
};

function callsEachSecond(exchanges: readonly Exchange[]): number[] {
  const counts: number[] = [];
  for (const { at } of exchanges.flatMap(({ originCalls }) => originCalls)) {
    const second = Math.floor(at / 1000);
    counts[second] = (counts[second] ?? 0) + 1;
  }
  return Array.from(counts, (count = 0) => count);
}

function mostAtOnce(exchanges: readonly Exchange[]): number {
  const changes = exchanges
    .flatMap(({ originCalls }) => originCalls)
    .flatMap(({ at, endedAt = at }) => [[at, 1] as const, [endedAt, -1] as const])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  let [open, most] = [0, 0];
  for (const [, change] of changes) {
    open += change;
    most = Math.max(most, open);
  }
  return most;
}

/** Requests arrive at random times, each at a random isolate. */
export async function runWorkload(
  workload: Workload,
  bundle: string,
  model: Model,
): Promise<string> {
  const { what, isolates, perSecond, rule, layer, request, seconds = 8 } = workload;
  const origins = [{ target: "https://origin.example", layers: layer && [layer] }];
  const config = sourceOf({ rules: rule ? [{ name: "rule", ...rule }] : [], origins });
  const regions = Array.from({ length: isolates }, (_, at) => regionAt((at + 0.5) / isolates));
  const world = new World({ seed: 1, bundle, config, regions, epoch: EPOCH, model });
  const { scheduler, random } = world;
  const exchanges: Exchange[] = [];
  const arrive = (): void => {
    if (scheduler.now >= seconds * 1000) return;
    const ip = [223, 255, 255, 255].map((most) => random.between(1, most)).join(".");
    const sent = { ip, ...request?.(scheduler.now) };
    exchanges.push(
      world.send(random.between(0, isolates - 1), { ...sent, ...gatewayRequest(sent) }),
    );
    scheduler.after((-Math.log(1 - random.next()) * 1000) / perSecond, arrive);
  };
  arrive();
  await scheduler.run(seconds * 1000 + 30_000);
  const objects = world.reportObjects();
  world.close();
  const cold = exchanges.filter(({ sentAt }) => sentAt < WARM_MS);
  return [
    `${what}: ${isolates} isolates, ${perSecond} requests a second (simulated)`,
    `The first ${WARM_MS / 1000} s: ${requestFigures(cold).join(". ")}`,
    `The next ${seconds - WARM_MS / 1000} s: ${requestFigures(exchanges.slice(cold.length)).join(". ")}`,
    `Calls that reached the origin, in each second: ${callsEachSecond(exchanges).join(", ")}`,
    ...(layer ? [`The most calls at the origin at once: ${mostAtOnce(exchanges)}`] : []),
    ...objectFigures(objects, exchanges.length, seconds),
  ].join("\n");
}
