import { SECOND } from "../core/bounds.ts";
import { withDeadline } from "../runtime/time.ts";
import type { Store } from "../store/store.ts";
import type { Recorder } from "./isolate/recorder.ts";
import type { Report, StatsQuery } from "./object/stats-object.ts";
import type { BreakerSighting, ConditionSighting } from "./wire.ts";

const TIMEOUT_MS = 10 * SECOND;

/** A breaker that was last seen open may since have cooled down or been deleted, unseen. */
async function upToDate(
  store: Store,
  tenant: string,
  sighting: BreakerSighting,
): Promise<BreakerSighting> {
  const { namespace, key, state } = sighting;
  if (state === "closed") return sighting;
  try {
    const bucket = await store.run({ tenant, namespace, key }, { op: "inspect" });
    return { ...sighting, state: bucket?.breaker?.state ?? "closed" };
  } catch {
    // The figures matter most in an outage, so the last sighting will do.
    return sighting;
  }
}

function inOrder<Sighting extends BreakerSighting | ConditionSighting>(
  all: Sighting[],
): Sighting[] {
  const nameOf = ({ namespace, key }: Sighting): string => `${namespace}/${key}`;
  return all.toSorted((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
}

/** A tenant's figures, with all that this isolate has seen up to now. */
export async function readStats(
  recorder: Recorder,
  store: Store,
  tenant: string,
  query: StatsQuery,
): Promise<Report> {
  await recorder.flush(tenant);
  const report = await withDeadline<Report>("the statistics", TIMEOUT_MS, () =>
    recorder.binding.getByName(tenant).report(query),
  );
  const breakers = await Promise.all(report.breakers.map((each) => upToDate(store, tenant, each)));
  // An object that runs older code gives no conditions.
  const { conditions = [] } = report;
  return { ...report, breakers: inOrder(breakers), conditions: inOrder(conditions) };
}
