// npm run simulate. See docs/guarantees.md.
import { once } from "node:events";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { SABOTAGE, sabotagePlugin } from "../soak/sabotage.ts";
import { objectFigures, requestFigures } from "./figures.ts";
import { report } from "./report.ts";
import { drawScenario } from "./scenario/draw.ts";
import { play } from "./scenario/play.ts";
import { explain, runSeed, type Verdict } from "./seeds.ts";
import { runWorkload, WORKLOADS } from "./workloads.ts";
import { bundleWorker } from "./world/bundle.ts";
import { withSpeed } from "./world/model.ts";

const USAGE = `npm run simulate -- [options]
  --seeds N        judge N seeds (200), from the first on
  --seed N         the first seed (1). Without --seeds, show this one in full
  --workload NAME  show the figures of: all, ${Object.keys(WORKLOADS).join(", ")}
  --speed N        with --workload: objects are N times as fast, such as 0.5
  --commit REF     run that commit's code, not the working tree's
  --break NAME     put in a fault, which must be caught: ${Object.keys(SABOTAGE).join(", ")}`;

function fail(message: string): never {
  console.error(`${message}\n\n${USAGE}`);
  process.exit(2);
}

function readFlags(): Record<string, string | undefined> {
  const text = { type: "string" } as const;
  const options = {
    seeds: text,
    seed: text,
    workload: text,
    speed: text,
    commit: text,
    break: text,
  };
  try {
    return parseArgs({ options }).values;
  } catch (error) {
    return fail((error as Error).message);
  }
}

function count(flag: string, text: string): number {
  return /^[1-9]\d{0,8}$/.test(text) ? Number(text) : fail(`--${flag} takes a whole number from 1`);
}

function named<Value>(flag: string, name: string, known: Record<string, Value>): Value {
  return Object.hasOwn(known, name) ? (known[name] as Value) : fail(`--${flag}: no such name`);
}

/** Nearly all that a seed makes is soon garbage. */
const resourceLimits = { maxYoungGenerationSizeMb: 192 };

/** One thread for each core. It takes no more seeds once `enough` says so. */
async function runSeeds(
  bundle: string,
  [first, length]: [number, number],
  enough: (verdict: Verdict) => boolean,
): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  let next = first;
  const threads = Array.from({ length: Math.min(length, availableParallelism()) }, async () => {
    const thread = new Worker(new URL("thread.ts", import.meta.url), {
      workerData: bundle,
      resourceLimits,
    });
    while (next < first + length) {
      thread.postMessage(next++);
      const [verdict] = await once(thread, "message");
      if (verdicts.push(verdict) % 1000 === 0) console.log(`${verdicts.length} seeds…`);
      if (enough(verdict)) next = first + length;
    }
    await thread.terminate();
  });
  await Promise.all(threads);
  return verdicts.sort((a, b) => a.seed - b.seed);
}

async function showSeed(seed: number, bundle: string): Promise<Verdict[]> {
  const history = await play(drawScenario(seed), bundle);
  const exchanges = history.requests.map(({ exchange }) => exchange);
  const seconds = Math.max(1000, ...exchanges.map(({ endedAt = 0 }) => endedAt)) / 1000;
  const objects = objectFigures(history.objects, exchanges.length, seconds);
  console.log([report(history), "", ...requestFigures(exchanges), ...objects, ""].join("\n"));
  return [await runSeed(seed, bundle)];
}

/** Prints the totals, and for each kind of finding its seeds. With `bundle`, it shrinks the first. */
async function summarise(verdicts: readonly Verdict[], bundle?: string): Promise<string[]> {
  const total = (field: Exclude<keyof Verdict, "findings">): string =>
    verdicts.reduce((sum, verdict) => sum + verdict[field], 0).toLocaleString("en");
  const found = verdicts.flatMap(({ seed, findings }) =>
    findings.map((each) => ({ seed, ...each })),
  );
  const kinds = Map.groupBy(found, ({ kind }) => kind);
  for (const [kind, findings] of kinds) {
    const seeds = findings.map(({ seed }) => seed);
    console.log(`${kind}, in ${seeds.length} of the seeds: ${seeds.slice(0, 30).join(" ")}`);
    const [{ seed, what }] = findings as [(typeof findings)[number]];
    console.log(`${bundle ? await explain(seed, kind, bundle) : what}\n`);
  }
  console.log(
    `Simulated: ${verdicts.length.toLocaleString("en")} seeds, ${total("requests")} requests, ` +
      `${total("refused")} refusals, ${total("crashes")} crashes, ${total("failedCalls")} failed ` +
      `or late calls, ${total("relayedCalls")} calls to relays. The judge found ${found.length || "nothing"}.`,
  );
  return [...kinds.keys()];
}

const flags = readFlags();
const sabotage = flags.break === undefined ? undefined : named("break", flags.break, SABOTAGE);
const range: [number, number] = [
  count("seed", flags.seed ?? "1"),
  count("seeds", flags.seeds ?? "200"),
];
const bundle = await bundleWorker(flags.commit, sabotage && [sabotagePlugin(sabotage)]).catch(
  (error: Error) => fail(`The Worker could not be bundled. ${error.message}`),
);

if (flags.workload !== undefined) {
  const all = flags.workload === "all";
  const usual = Object.values(WORKLOADS).filter(({ huge }) => !huge);
  const speed = Number(flags.speed ?? 1);
  if (!(speed >= 0.01 && speed <= 100)) fail("--speed takes a number from 0.01 to 100");
  for (const workload of all ? usual : [named("workload", flags.workload, WORKLOADS)]) {
    console.log(`${await runWorkload(workload, bundle, withSpeed(speed))}\n`);
  }
} else {
  const catches = (kind: string): boolean => sabotage?.caughtAs.includes(kind) ?? false;
  const verdicts =
    flags.seed !== undefined && flags.seeds === undefined
      ? await showSeed(range[0], bundle)
      : await runSeeds(bundle, range, ({ findings }) => findings.some(({ kind }) => catches(kind)));
  // Shrinking is slow, and a search for a deliberate fault knows the cause already.
  const kinds = await summarise(verdicts, sabotage && flags.seeds ? undefined : bundle);
  if (sabotage) console.log(`The fault was ${kinds.some(catches) ? "caught" : "not caught"}.`);
  process.exitCode = (sabotage ? kinds.some(catches) : kinds.length === 0) ? 0 : 1;
}
