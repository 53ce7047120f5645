// npm run soak [-- --seed 1 --seconds 90 --kills 24 --break persistence|batching|reserve|eventual]
// With --break, it passes only if the checker catches the fault.
import { parseArgs } from "node:util";
import { seededRandom } from "../sim/random.ts";
import { KEY_OF_ALL } from "../src/core/address.ts";
import { deploy } from "../test/support/deploy.ts";
import { changeLive } from "./admin.ts";
import { awaitCleanup, deleteQuotas, lossToIdleness } from "./aftermath.ts";
import { dearestCrash, violationsIn } from "./checker.ts";
import { injectFaults } from "./faults.ts";
import {
  BURST,
  COUNTER_KEYS,
  ISOLATES,
  PRESSED_KEYS,
  quotaKeyAt,
  SPARE_KEY,
  WORKER,
} from "./plan.ts";
import { emptyLog, relayedIn } from "./record.ts";
import { SABOTAGE, sabotagePlugin } from "./sabotage.ts";
import { Client } from "./traffic.ts";

const CLIENTS = 48;

/** The longest expiry, that of a killed request's permit, and the minute that an alarm may wait. */
const CLEANUP_MS = 135_000;

const { values } = parseArgs({
  options: {
    seed: { type: "string", default: "1" },
    seconds: { type: "string", default: "90" },
    kills: { type: "string", default: "24" },
    break: { type: "string" },
  },
});
const [seed, seconds, kills] = [Number(values.seed), Number(values.seconds), Number(values.kills)];
const sabotage = values.break === undefined ? undefined : SABOTAGE[values.break];
const bounded = Number.isInteger(seed) && seconds <= 3600 && kills >= 1 && kills <= seconds * 2;
if (!bounded || (values.break !== undefined && !sabotage)) {
  const breaks = Object.keys(SABOTAGE).join(" or ");
  console.error(
    `--seed takes an integer; --seconds up to 3600; --kills 1 to twice that; --break ${breaks}`,
  );
  process.exit(2);
}

const log = emptyLog();
const app = await deploy({
  isolates: ISOLATES,
  plugins: sabotage && [sabotagePlugin(sabotage)],
  source: WORKER,
  objectsFrom: "./soak/worker.ts",
});
try {
  const ended = new AbortController();
  const end = ended.signal;
  const clientOf = (index: number, newcomers = 0): Client =>
    new Client(app, log, seededRandom(seed * 1000 + index + 1), newcomers);
  const clients = Array.from({ length: CLIENTS }, (_, index) => clientOf(index));
  const crowds = Array.from({ length: BURST.clients }, (_, index) =>
    clientOf(CLIENTS + index, BURST.newcomers),
  );
  const [tally] = await Promise.all([
    injectFaults(app, log, seededRandom(seed * 1000), seconds * 1000, kills).finally(() =>
      ended.abort(),
    ),
    changeLive(app, log, seededRandom(-seed), end),
    ...clients.map((client) => client.runUntil(end)),
    ...crowds.map((client) => client.burstUntil(end)),
    ...PRESSED_KEYS.map((of, index) => clientOf(2 * CLIENTS + index).pressUntil(of, end)),
  ]);
  log.relayed = relayedIn(app.logs);
  await app.setFaults({});
  // This reads the last value of each counter, and lets it expire.
  for (const key of [...COUNTER_KEYS, KEY_OF_ALL]) await clientOf(0).add(key, 0, "1s");
  if (!sabotage) {
    await deleteQuotas(app, new Set(log.attempts.map(({ sentAt }) => quotaKeyAt(sentAt))));
    log.lostToIdleness = await lossToIdleness(app);
    log.leftovers = await awaitCleanup(app, CLEANUP_MS);
  }

  const count = <Item>(items: Item[], test: (item: Item) => unknown): number =>
    items.filter(test).length;
  console.log(
    `Seed ${seed}, ${seconds} s, ${ISOLATES} isolates${sabotage ? `, ${values.break} broken` : ""}`,
  );
  console.table({
    kills: log.kills.length,
    ...tally,
    requests: log.attempts.length,
    "failed or cut off": count(log.attempts, ({ outcome }) => outcome === "unknown"),
    "calls through relays": log.relayed.reduce((sum, calls) => sum + calls, 0),
    "calls that relays made": log.relayed.length,
    admitted: count(log.checks, ({ decision }) => decision?.allowed),
    refused: count(log.checks, ({ decision }) => decision?.allowed === false),
    waited: count(log.checks, ({ decision }) => decision?.waitedMs),
    refunded: count(log.checks, ({ decision, refunded }) => decision?.allowed && refunded),
    "calendar admissions": log.quotaHits.length,
    "gateway admissions": count(log.visits, ({ admitted }) => admitted) + log.stays.length,
    "live changes": log.denials.length,
    "counter changes": count(log.additions, ({ value }) => value),
    permits: count(log.permits, ({ grant }) => grant?.allowed),
    "most lost to a pool's crash, %": (100 * dearestCrash(log)) / SPARE_KEY.limit.limit,
    "slowest ms": log.attempts.reduce(
      (most, { sentAt, endedAt }) => Math.max(most, endedAt - sentAt),
      0,
    ),
  });
} finally {
  await app.dispose();
}

const kinds = Map.groupBy(violationsIn(log), (line) => line.split(":")[0]);
for (const lines of kinds.values()) console.log(`${lines.length} like: ${lines[0]}`);
const passed = sabotage ? sabotage.caughtAs.every((kind) => kinds.has(kind)) : kinds.size === 0;
if (sabotage)
  console.log(passed ? "The checker caught the fault." : "The checker MISSED the fault.");
else console.log(passed ? "Every guarantee held." : "A guarantee was BROKEN.");
process.exit(passed ? 0 : 1);
