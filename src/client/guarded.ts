import type { Outcome } from "../core/outcome.ts";
import { byDefault, outcomeOf } from "../pipeline/classify.ts";
import { warn } from "../runtime/log.ts";

export interface RunOptions<Value> {
  /** What the function's end means. By default a throw or a 5xx `Response` is a failure. */
  outcome?: ((end: PromiseSettledResult<Value>) => Outcome) | undefined;
}

export interface Report {
  outcome: Outcome;
  latencyMs?: number | undefined;
}

export interface Granted {
  /** The grant's `degraded`: one that `onFailure` gave is unknown to the deployment. */
  degraded?: true | undefined;
}

/** Runs the function and reports its end, whatever that is. A failed report never hides the end. */
export async function runAndReport<Value>(
  work: () => Value | Promise<Value>,
  { outcome: judge }: RunOptions<Value>,
  report: (report: Report) => Promise<unknown>,
): Promise<Value> {
  const startedAt = Date.now();
  const [end] = await Promise.allSettled([(async (): Promise<Value> => work())()]);
  const latencyMs = Math.max(0, Date.now() - startedAt);
  let outcome = outcomeOf(
    byDefault(
      end.status === "fulfilled"
        ? { ok: true, value: end.value }
        : { ok: false, error: end.reason },
    ),
  );
  try {
    outcome = judge?.(end) ?? outcome;
  } finally {
    await report({ outcome, latencyMs }).catch((error: unknown) => warn("report-failed", error));
  }
  if (end.status === "rejected") throw end.reason;
  return end.value;
}
