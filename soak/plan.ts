// What the soak deploys, and the keys that it uses.
import { KEY_OF_ALL } from "../src/core/address.ts";
import { FIRST_RELAYS } from "../src/objects/crowd.ts";
import { poolsOf } from "../src/objects/pool/placement.ts";
import { configSource } from "../test/support/deploy.ts";
import { limitsOf } from "../test/support/key.ts";
import type { LimitKey } from "./record.ts";

export const ISOLATES = 3;

const VARIANTS = [
  { algorithm: "sliding-window" },
  { algorithm: "token-bucket" },
  { algorithm: "fixed-window" },
  { algorithm: "fixed-window", align: "clock" },
];

const LARGE = { limit: 300, window: 4000, costs: [1, 1, 2, 3, 5, 60] };

/** A small limit writes every hit; a larger one writes ahead, and can be leased. */
const TIERS = [
  { tier: "small", limit: 12, window: 2000, costs: [1, 1, 1, 2, 5] },
  { tier: "large", ...LARGE },
  { tier: "leased", ...LARGE, consistency: "leased" },
];

function keysOf(namespace: string, tiers: readonly object[], variants = VARIANTS): LimitKey[] {
  return variants.flatMap((variant, index) =>
    tiers.map(({ tier, costs, consistency = "exact", plain = false, ...terms }) => {
      const options = { ...variant, ...terms };
      const [limit] = limitsOf(options);
      return { namespace, key: `${tier}-${index}`, options, limit, costs, consistency, plain };
    }),
  );
}

/** Only plain admissions reach this pool, so that it answers from its reserve. */
const RESERVED = { limit: 200, window: 5000, plain: true };

const EVENTUAL = { tier: "eventual", limit: 100, window: 4000, costs: [2, 3, 5, 8] };

/** It is asked for so little that only a crash can take much from it. */
export const SPARE_KEY = keysOf("reserved", [{ ...RESERVED, tier: "spare", costs: [1] }])[0];

export const LIMIT_KEYS: readonly LimitKey[] = [
  ...keysOf("default", TIERS),
  ...keysOf("pooled", TIERS),
  ...keysOf("reserved", [{ ...RESERVED, tier: "busy", costs: [3, 6, 9] }]),
  ...keysOf("eventual", [{ ...EVENTUAL, consistency: "eventual" }], [VARIANTS[0], VARIANTS[0]]),
  SPARE_KEY,
];

/** A fault in one of these shows only once the key is well past its limit. */
export const PRESSED_KEYS = LIMIT_KEYS.filter(({ key }) => /^(eventual|busy)-0$/.test(key));

/** Every isolate shares these keys, so a newcomer asks a relay for them. The last is pooled. */
export const RELAYED_KEYS: readonly LimitKey[] = [
  ...keysOf("relayed-small", [TIERS[0]], [VARIANTS[0]]),
  ...keysOf("relayed-large", [TIERS[1]], [VARIANTS[1]]),
  ...keysOf("relayed-pool", [TIERS[1]], [VARIANTS[2]]),
].map((each) => ({ ...each, key: KEY_OF_ALL }));

/** A burst has more newcomers than an object has relays at first, so some calls are joined. */
export const BURST = { clients: 2, requests: 12, newcomers: 0.8, pauseMs: 100 };

/** A day's quota would last the whole run, so the soak moves on to a new key this often. */
const QUOTA_KEY_MS = 5000;
export const QUOTA = { limit: 400, period: "day" };
export const QUOTA_NAMESPACES = ["quota", "pooled-quota"];
export const quotaKeyAt = (time: number): string => `quota-${Math.floor(time / QUOTA_KEY_MS)}`;

export const COUNTER_KEYS = ["counter-0", "counter-1"];
export const BULKHEAD_KEYS = ["bulkhead-0", "bulkhead-1"];
export const BULKHEAD = { maxConcurrent: 3, maxWait: 300, ttl: 1500 };

export const GATEWAY_IPS = ["192.0.2.1", "192.0.2.2", "192.0.2.3", "192.0.2.4"];
export const PER_IP = { limit: 15, window: 3000 };
export const SHARED = { limit: 45, window: 3000 };

const POOLS = {
  pooled: 2,
  reserved: 1,
  eventual: 1,
  idle: 1,
  shared: 1,
  "pooled-quota": 1,
  "relayed-pool": 1,
};

/** Requests to `/slow` have a cap on how many are in flight, and no other rule. */
export const IN_FLIGHT = { concurrent: 2, holdMs: 150 };

/** The slow origin answers with when it began and ended. */
const ORIGIN = `async (request) => {
  if (!request.url.endsWith("/slow")) return new Response("ok");
  const began = Date.now();
  await scheduler.wait(${IN_FLIGHT.holdMs});
  return Response.json([began, Date.now()]);
}`;

const SLOW = { paths: ["/slow"] };

const CONFIG = `{
  origins: [{ target: ${ORIGIN} }],
  ...${JSON.stringify({
    timeout: "1s",
    onFailure: "deny",
    live: true,
    pools: POOLS,
    rules: [
      { name: "per-ip", skip: SLOW, ...PER_IP },
      { name: "shared", skip: SLOW, key: [], ...SHARED },
      { name: "in-flight", match: SLOW, concurrent: IN_FLIGHT.concurrent },
    ],
  })} }`;

export const WORKER = `import { createWorker } from "./src/index.ts";
  import { withNewcomers } from "./soak/worker.ts";
  const worker = withNewcomers(createWorker(${configSource(CONFIG)}));`;

/** The counter and the bulkhead that bursts use are in the first of these. */
const RELAYED_BUCKETS = ["default", "relayed-small", "relayed-large"].map(
  (namespace) => `default/${namespace}/${KEY_OF_ALL}`,
);

/** Every bucket's object that the traffic touches. */
export const BUCKET_NAMES = [
  ...LIMIT_KEYS.filter(({ namespace }) => namespace === "default").map(({ key }) => key),
  ...COUNTER_KEYS,
  ...BULKHEAD_KEYS,
]
  .map((key) => `default/default/${key}`)
  .concat(GATEWAY_IPS.flatMap((ip) => [`default/per-ip/${ip}`, `default/in-flight/${ip}`]))
  .concat(RELAYED_BUCKETS);

/** The relays that newcomers ask for those buckets. A request on loopback has no continent. */
export const RELAY_NAMES = RELAYED_BUCKETS.flatMap((name) =>
  Array.from({ length: FIRST_RELAYS }, (_, index) => `+relay/any/${index}/EDGEWEIR/${name}`),
);

export const POOL_NAMES = Object.entries(POOLS).flatMap(([namespace, pools]) =>
  poolsOf({ tenant: "default", namespace, pools })
    .filter(({ region }) => region === undefined)
    .map(({ name }) => name),
);
