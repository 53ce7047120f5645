import { SPARE_HOST } from "../world/visit.ts";
import type { Dice, Options } from "./dice.ts";
import type { Layer, Origin } from "./scenario.ts";

type Fields = Record<string, unknown>;

/** Every request meets each of these, since the judge takes a 404 for a fault. */
const MATCHES_ALL = [
  { hosts: ["*.example"], methods: ["GET", "POST"] },
  { paths: ["/*"], headers: { "x-forwarded-for": true } },
  { countries: ["DE", "BR"], ips: ["0.0.0.0/0", "::/0"] },
];

function drawClassify(dice: Dice): unknown {
  if (dice.chance(0.3)) {
    return ({ value }: { value?: Response }) => (value?.status === 401 ? "failure" : undefined);
  }
  return { [dice.pick(["success", "failure", "retriable", "ignore"])]: [dice.pick([401, "5xx"])] };
}

function drawAdaptive(dice: Dice): unknown {
  const { oneOf } = dice;
  const range: Options<Fields> = { min: [0.5, oneOf(1)], max: [0.5, oneOf(10, 20)] };
  const aimd = dice.some({ ...range, backoff: [0.5, oneOf(0.5)], latency: [0.5, oneOf(500)] });
  const vegas = dice.some({ ...range, alpha: [0.5, oneOf(1, 2)], beta: [0.5, oneOf(4, 8)] });
  return dice.pick([
    "aimd",
    "vegas",
    aimd,
    { algorithm: "aimd" },
    { algorithm: "vegas", ...vegas },
  ]);
}

/** How each type of layer draws its fields. */
function layersOf(dice: Dice): Record<string, () => Fields> {
  const { oneOf } = dice;
  const some = dice.some<Fields>;
  const classify = [0.15, () => drawClassify(dice)] as const;
  const methods = [0.3, oneOf(["GET"], ["GET", "POST"])] as const;
  const sharing: Options<Fields> = {
    maxBytes: [0.2, oneOf(10, 1000)],
    key: [0.2, () => (request: Request) => new URL(request.url).pathname],
    ignoreHeaders: [0.3, oneOf(["user"], ["cost", "plan"])],
  };
  return {
    breaker: () => ({
      ...some({
        consecutiveFailures: [0.6, oneOf(1, 3)],
        averageLatency: [0.2, oneOf(500)],
        probes: [0.3, oneOf(2)],
        successes: [0.3, oneOf(2)],
        probeTimeout: [0.3, oneOf(1000)],
        classify,
      }),
      ...(dice.chance(0.4) && {
        errorRate: 0.5,
        ...some({ window: [0.5, oneOf(5000)], minimumCalls: [0.5, oneOf(3)] }),
      }),
      ...dice.pick([
        {},
        { cooldown: 4000 },
        { cooldown: 4000, maxCooldown: 9000 },
        { cooldown: "manual" },
      ]),
    }),
    bulkhead: () =>
      some({
        maxConcurrent: [0.8, oneOf(1, 2, 5)],
        maxWait: [0.6, oneOf(0, 1000)],
        maxQueue: [0.4, oneOf(0, 3)],
        ttl: [0.3, oneOf(6000)],
        adaptive: [0.3, () => drawAdaptive(dice)],
        classify,
      }),
    timeout: () => dice.pick([{ after: 1000 }, { idle: 1000 }, { after: 2500, idle: 500 }]),
    retry: () =>
      some({
        attempts: [0.5, oneOf(2)],
        backoff: [0.4, oneOf("fixed", "linear", "exponential")],
        delay: [0.4, oneOf(10, 500)],
        maxDelay: [0.3, oneOf(1000)],
        jitter: [0.3, oneOf<unknown>(true, false, 0.2)],
        methods,
        classify,
      }),
    hedge: () => ({
      delay: dice.pick([100, 1000]),
      ...some({ attempts: [0.4, oneOf(3)], methods, classify }),
    }),
    coalesce: () => some({ maxWait: [0.3, oneOf(500)], ...sharing }),
    cache: () => ({
      ttl: dice.pick([500, 5000]),
      ...some({ staleOnError: [0.4, oneOf(9000)], ...sharing, classify }),
    }),
    fallback: () => ({
      ...dice.pick<Fields>([
        { response: { status: 203, headers: { "x-fallback": "1" }, body: "later" } },
        { target: `https://${SPARE_HOST}`, ...some({ methods }) },
        { handler: () => new Response("later") },
      ]),
      ...some({ classify }),
    }),
    chaos: () =>
      some({
        errorRate: [0.7, oneOf(0.1, 0.5)],
        status: [0.5, oneOf(503)],
        latency: [0.4, oneOf(300)],
        latencyRate: [0.3, oneOf(0.5)],
        seed: [0.3, oneOf(7)],
      }),
  };
}

/** Up to four layers of different types, in any order. */
function drawLayers(dice: Dice): Layer[] {
  const layers = layersOf(dice);
  const types = dice.several(1, 4, () =>
    dice.pick([...Object.keys(layers), "bulkhead", "breaker"]),
  );
  return [...new Set(types)].map((type) => ({ type, ...layers[type]?.() }));
}

export function drawOrigin(dice: Dice): Origin {
  const { oneOf } = dice;
  const forward = (request: Request): Promise<Response> => fetch(request);
  return {
    target: dice.pick<unknown>(["https://origin.example", "zone", { service: "ORIGIN" }, forward]),
    ...dice.some<Fields>({
      name: [0.2, oneOf("site")],
      match: [0.1, () => dice.pick(MATCHES_ALL)],
      stripPrefix: [0.1, oneOf("/a")],
      rewrite: [0.1, oneOf(true)],
      classify: [0.1, () => drawClassify(dice)],
      layers: [0.3, () => drawLayers(dice)],
    }),
  };
}
