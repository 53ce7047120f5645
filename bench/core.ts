import { bundle, startWorkerd } from "../test/support/workerd.ts";
import { quantile } from "./load.ts";

export const ALGORITHMS = ["sliding-window", "token-bucket", "fixed-window"] as const;

/** A hit every 64 ms is 938 a minute: it fills a sliding window's log, and passes a limit of 1,000. */
const SOURCE = `import { execute } from "./src/core/key/execute.ts";
  import { KeyState } from "./src/core/key/state.ts";
  export default { async fetch(request) {
    const { algorithm, limit, gapMs, count } = await request.json();
    const limits = [{ name: "1m", algorithm, limit, windowMs: 60000, capacity: limit, align: "first-hit" }];
    const command = { op: "limit", limits, cost: 1 };
    const state = new KeyState();
    const start = Date.now();
    let allowed = 0;
    for (let hit = 0; hit < count; hit++) allowed += execute(state, command, start + hit * gapMs).allowed;
    return Response.json(allowed);
  } };`;

const COUNT = 200_000;

const CASES = {
  thousand: { limit: 1000, gapMs: 64, allowed: COUNT },
  million: { limit: 1_000_000, gapMs: 64, allowed: COUNT },
  refused: { limit: 1000, gapMs: 0, allowed: 1000 },
};

export type CoreTimes = Record<keyof typeof CASES, number>;

/** Microseconds for one decision, in workerd, timed from outside as its clock stands still. */
export async function measureCore(rounds: number): Promise<Record<string, CoreTimes>> {
  const runtime = await startWorkerd([{ name: "core", script: await bundle(SOURCE) }]);
  const samples = new Map<string, number[]>();
  try {
    for (let round = 0; round < rounds; round++) {
      for (const algorithm of ALGORITHMS) {
        for (const [name, { allowed, ...terms }] of Object.entries(CASES)) {
          const startedAt = performance.now();
          const body = JSON.stringify({ algorithm, count: COUNT, ...terms });
          const got = await (await fetch(runtime.urls[0], { method: "POST", body })).json();
          if (got !== allowed) throw new Error(`${algorithm} allowed ${got}, not ${allowed}`);
          const micros = ((performance.now() - startedAt) * 1000) / COUNT;
          samples.set(algorithm + name, [...(samples.get(algorithm + name) ?? []), micros]);
        }
      }
    }
  } finally {
    await runtime.dispose();
  }
  const timesOf = (algorithm: string): [string, number][] =>
    Object.keys(CASES).map((name) => [name, quantile(samples.get(algorithm + name) ?? [], 0.5)]);
  return Object.fromEntries(
    ALGORITHMS.map((name) => [name, Object.fromEntries(timesOf(name)) as CoreTimes]),
  );
}
