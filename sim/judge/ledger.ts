// Every bucket of a history, with its charges and what admins did to it.
import { isDeepStrictEqual } from "node:util";
import type { Config, Limit, Rule } from "../scenario/scenario.ts";
import { type Charge, chargesOf, wasAnswered } from "./charges.ts";
import type { Case, Demand } from "./demands.ts";
import type { Action, History } from "./history.ts";
import { canBeCleared, idOf, passes } from "./reading.ts";
import { mayHold, type Setting, settingsBy } from "./settings.ts";
import { driftOf, isInDoubt, LATE_MS, TRANSIT_MS, TRUST_MS } from "./timing.ts";

/** A request that may have met a bucket. */
export interface Meeting {
  readonly request: Case;
  readonly demands: readonly Demand[];
  /** The overrides that may have been in force. `undefined` stands for none. */
  readonly overrides: ReadonlySet<readonly Limit[] | undefined>;
}

export interface Bucket {
  readonly rule: string;
  readonly key: string;
  readonly pools: number | undefined;
  readonly meetings: Meeting[];
  readonly charges: Charge[];
  /** By `idOf`: every form that a limit has had. */
  readonly forms: Map<string, Limit[]>;
  /** The same, for all the buckets of the rule. */
  readonly formsInRule: Map<string, Limit[]>;
  readonly actions: readonly Action[];
  /** If the rule's `pools` changes, an action may have gone to another bucket of the same key. */
  readonly moves: boolean;
}

/** What these actions have set on the bucket. `delete` takes any setting back. */
export function settingsOn<Value>(
  { actions, moves }: Bucket,
  ends: Action["do"],
  valueSetBy: (action: Action) => Value | undefined,
): Setting<Value>[] {
  return actions
    .filter((each) => valueSetBy(each) !== undefined || each.do === ends || each.do === "delete")
    .flatMap((each) => settingsBy(each, valueSetBy(each)))
    .map((each) => ({ ...each, sure: each.sure && !moves }));
}

function movesPools({ scenario }: History, name: string): boolean {
  return scenario.steps.some(
    (step) => "fields" in step && step.rule === name && step.fields?.pools !== undefined,
  );
}

/** When the bucket's counts may have been emptied. */
function emptyings(history: History, bucket: Bucket): Omit<Setting<never>, "value" | "forMs">[] {
  const cleared = bucket.meetings.flatMap(({ request, demands }) => {
    const { response } = request.exchange;
    const clears = ({ rule }: Demand): boolean =>
      rule.clear !== undefined && response !== undefined && passes(rule.clear, response.status);
    if (response === undefined || !demands.some(clears)) return [];
    const [{ rule, sure: sureRule }] = demands as [Demand];
    const doubt = request.degraded || isInDoubt(history, rule.name, request.exchange, response.at);
    const sure =
      sureRule && !rule.shadow && !doubt && wasAnswered(request) && canBeCleared(bucket.key);
    return [{ from: response.at, to: response.at + (doubt ? LATE_MS : TRANSIT_MS), sure }];
  });
  return [...cleared, ...settingsOn(bucket, "delete", () => undefined)];
}

function addForm(known: Map<string, Limit[]>, limit: Limit): void {
  const forms = known.get(idOf(limit)) ?? [];
  const isNew = !forms.some((form) => form === limit || isDeepStrictEqual(form, limit));
  if (isNew) known.set(idOf(limit), [...forms, limit]);
}

function fill(history: History, bucket: Bucket): void {
  const recent = new Map<number, { at: number; cost: number }[]>();
  for (const { request, demands, overrides } of bucket.meetings) {
    const limited = demands.filter((demand) => demand.limits.length > 0);
    if (limited.length === 0) continue;
    const own = limited.flatMap((demand) => demand.limits);
    const eventual = limited.some(({ rule }) => rule.consistency === "eventual");
    const limits = [...overrides].flatMap((each) => each ?? own);
    for (const limit of [...limits, ...(eventual ? own : [])]) {
      addForm(bucket.forms, limit);
      addForm(bucket.formsInRule, limit);
    }
    const { sentAt, isolate } = request.exchange;
    const before = (recent.get(isolate.id) ?? []).filter(({ at }) => at > sentAt - 3 * TRUST_MS);
    const cost = Math.max(...limited.map((demand) => demand.cost));
    recent.set(isolate.id, [...before, { at: sentAt, cost }]);
    const recentCost = before.reduce((sum, each) => sum + each.cost, cost);
    const override = overrides.size > 1 ? "maybe" : overrides.has(undefined) ? "none" : "sure";
    const asked = { demands: limited, limits, override, recentCost } as const;
    bucket.charges.push(...chargesOf(history, request, asked));
  }
  for (const { from, to, sure } of emptyings(history, bucket)) {
    for (const charge of bucket.charges) {
      if (charge.from <= to) charge.standsUntil = Math.min(charge.standsUntil, from);
      if (sure && charge.to < from) charge.goneBy = Math.min(charge.goneBy, to + TRUST_MS);
    }
  }
}

export function bucketsOf(history: History, cases: readonly Case[]): Bucket[] {
  const buckets = new Map<string, Bucket>();
  const formsByRule = new Map(history.scenario.config.rules.map(({ name }) => [name, new Map()]));
  const driftMs = driftOf(history);
  const open = ({ name: rule, pools }: Rule, key: string): Bucket => {
    const id = `${rule} ${pools} ${key}`;
    if (!buckets.has(id)) {
      const actions = history.actions.filter((each) => each.rule === rule && each.key === key);
      const empty = {
        meetings: [],
        charges: [],
        forms: new Map(),
        formsInRule: formsByRule.get(rule) ?? new Map(),
      };
      buckets.set(id, { rule, key, pools, actions, moves: movesPools(history, rule), ...empty });
    }
    return buckets.get(id) as Bucket;
  };
  for (const { rule: name, key } of history.actions) {
    const { rules } = history.configs[0] as Config;
    open(rules.find((rule) => rule.name === name) as Rule, key);
  }
  for (const request of cases) {
    const asked = Map.groupBy(request.demands, ({ rule, key }) => open(rule, key));
    const span = {
      from: request.exchange.sentAt - TRUST_MS,
      to: request.endedBy + LATE_MS,
      lagMs: 0,
      driftMs,
    };
    for (const [bucket, demands] of asked) {
      const settings = settingsOn(bucket, "end-override", (action) =>
        action.do === "override" ? action.limits : undefined,
      );
      bucket.meetings.push({ request, demands, overrides: mayHold(settings, span) });
    }
  }
  for (const bucket of buckets.values()) fill(history, bucket);
  return [...buckets.values()];
}

/** Whether one way of counting holds for all of a limit's forms, though its sizes may change. */
export function countsOneWay(forms: readonly Limit[]): boolean {
  const ways = forms.map(({ period, timeZone, anchor, align, algorithm, window }) =>
    [period, timeZone, anchor, align === "clock", algorithm === "fixed-window" && window].join(),
  );
  return new Set(ways).size === 1;
}

export const describe = ({ rule, key }: Bucket): string => `${rule} ${key.slice(0, 24)}`;
