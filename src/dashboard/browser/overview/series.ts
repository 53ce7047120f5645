import type { Counts, Stats } from "../types.ts";

const MINUTE = 60_000;

export interface Series {
  readonly stepMs: number;
  readonly steps: (Counts & { at: number })[];
}

/** The range in equal steps with no gaps, few enough to draw as bars. */
export function seriesOf({ from, to, minutes }: Stats): Series {
  const span = (to - from) / MINUTE;
  const stepMs = (span <= 90 ? 1 : span <= 400 ? 5 : 15) * MINUTE;
  const first = from - (from % stepMs);
  const steps = Array.from({ length: Math.floor((to - first) / stepMs) + 1 }, (_, index) => ({
    at: first + index * stepMs,
    allowed: 0,
    refused: 0,
    wouldRefuse: 0,
    degraded: 0,
  }));
  for (const minute of minutes) {
    const step = steps[Math.floor((minute.at - first) / stepMs)];
    if (!step) continue;
    for (const name of ["allowed", "refused", "wouldRefuse", "degraded"] as const) {
      step[name] += minute[name];
    }
  }
  return { stepMs, steps };
}
