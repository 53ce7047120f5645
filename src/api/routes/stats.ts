import * as v from "valibot";
import { DAY, MINUTE } from "../../core/bounds.ts";
import { duration, formatDuration } from "../../input/duration.ts";
import { FieldError, fields, refine } from "../../input/parse.ts";
import { name, text } from "../../input/values.ts";
import { HttpError } from "../../runtime/problem.ts";
import { recorderFromEnv } from "../../stats/isolate/recorder.ts";
import type { Report } from "../../stats/object/stats-object.ts";
import { toPrometheus } from "../../stats/prometheus.ts";
import { readStats } from "../../stats/read.ts";
import { tenantField } from "../addressing.ts";
import { breakerState, count } from "../answers.ts";
import { tenantOf } from "../auth.ts";
import { type Route, type RouteInput, route } from "../route.ts";

const range = v.pipe(
  text,
  v.description('Whole minutes up to now, from "1m" to "24h".'),
  duration(MINUTE, DAY) as v.GenericSchema<string, number>,
  refine((ms) => {
    if (ms % MINUTE === 0) return ms;
    throw new FieldError([], 'takes whole minutes, such as "15m"');
  }),
);

const queryWith = (defaultRange: string): v.GenericSchema<unknown, Query> =>
  fields({ ...tenantField, namespace: v.optional(name), range: v.optional(range, defaultRange) });

interface Query {
  tenant?: string | undefined;
  namespace?: string | undefined;
  range: number;
}

async function read({
  query,
  caller,
  services,
}: RouteInput<unknown, Query>): Promise<[string, Report]> {
  const { env, settings, store } = services;
  const tenant = tenantOf(caller, query.tenant);
  const recorder = recorderFromEnv(env, settings);
  if (!recorder) {
    const why = settings.stats ? "EDGEWEIR_STATS is not bound" : "the config has stats: false";
    throw new HttpError(409, `Statistics are off: ${why}.`);
  }
  const asked = { minutes: query.range / MINUTE, namespace: query.namespace };
  return [tenant, await readStats(recorder, store, tenant, asked)];
}

const refusals = { refused: count, wouldRefuse: count };
const place = { namespace: v.string(), key: v.string() };
const condition = v.picklist(["relayed", "breaker-degraded", "bulkhead-degraded"]);
const figures = {
  allowed: count,
  ...refusals,
  degraded: count,
  clients: count,
  clientsSaturated: v.boolean(),
};

const reads = { method: "GET", access: "admin", errors: [409] } as const;

export const statsRoutes: readonly Route[] = [
  route({
    ...reads,
    path: "/v1/admin/stats",
    id: "stats",
    summary:
      "A tenant's figures by minute and namespace. `estimates` names those that are not exact.",
    query: queryWith("1h"),
    answer: v.object({
      tenant: v.string(),
      from: count,
      to: count,
      totals: v.object(figures),
      minutes: v.array(v.object({ at: count, ...figures })),
      namespaces: v.array(v.object({ name: v.string(), ...figures })),
      topRefused: v.array(v.object({ ...place, ...refusals })),
      breakers: v.array(v.object({ ...place, state: breakerState, seenAt: count })),
      conditions: v.array(v.object({ ...place, condition, seenAt: count })),
      estimates: v.array(v.string()),
    }),
    async handle(call) {
      const [tenant, { running: _running, ...report }] = await read(call);
      return { tenant, ...report, estimates: ["clients", "topRefused"] };
    },
  }),
  route({
    ...reads,
    path: "/metrics",
    id: "metrics",
    summary: "A tenant's figures as Prometheus text.",
    query: queryWith("5m"),
    answer: v.string(),
    contentType: "text/plain; version=0.0.4; charset=utf-8",
    async handle(call) {
      const [tenant, report] = await read(call);
      return toPrometheus(report, tenant, formatDuration(call.query.range));
    },
  }),
];
