// What ordinary traffic costs over its keys' whole life: alarms, deletion and the index's sweep too.
import { setTimeout as sleep } from "node:timers/promises";
import { startWorkerd } from "../test/support/workerd.ts";
import { CONTENDERS } from "./contenders.ts";
import { applyLoad, type Timing } from "./load.ts";
import { checkedTraffic, summarise, takeCounts } from "./measure.ts";
import type { Figures } from "./workloads.ts";

const TERMS = { limit: 100, windowMs: 20_000, keys: 80 };
const NAMES = ["peer", "gateway", "no-index"] as const;

/** A second apart, so that no request shares a call or a write: the dearest case. */
const VISITS = [
  { title: "visits of 10 requests, a second apart", requests: 10 },
  { title: "visits of 1 request", requests: 1 },
];
const GAP_MS = 1000;

/** Past the keys' expiry, and the index's second sweep, which takes the marks of their removal. */
const CLEANUP_MS = 135_000;

export async function measureLives(): Promise<[title: string, [name: string, Figures][]][]> {
  const entrants = VISITS.flatMap((visit) =>
    NAMES.map((name) => ({ visit, name, timings: [] as Timing[] })),
  );
  const workers = entrants.map(({ name }, index) => CONTENDERS[name].worker(`w${index}`, TERMS));
  const runtime = await startWorkerd(await Promise.all(workers));
  try {
    for (const [index, { visit, name, timings }] of entrants.entries()) {
      const next = checkedTraffic(CONTENDERS[name], TERMS);
      const load = {
        url: runtime.urls[index],
        connections: 8,
        seconds: 10,
        most: TERMS.keys,
        next,
      };
      for (let round = 0; round < visit.requests; round++) {
        timings.push((await Promise.all([applyLoad(load), sleep(GAP_MS)]))[0]);
      }
    }
    await sleep(CLEANUP_MS);
    const counts = await Promise.all(runtime.urls.map(takeCounts));
    const results = entrants.map((entrant, index) => ({
      ...entrant,
      figures: summarise(entrant.timings, counts[index] ?? {}),
    }));
    return VISITS.map((visit) => [
      visit.title,
      results
        .filter((result) => result.visit === visit)
        .map(({ name, figures }) => [name, figures]),
    ]);
  } finally {
    await runtime.dispose();
  }
}
