import * as v from "valibot";
import { ORIGINS_NAMESPACE } from "../core/address.ts";
import { type OriginOptions, type OriginSettings, originSchema } from "../gateway/origin.ts";
import { FieldError, fields, parse, refine, takes } from "../input/parse.ts";
import { boolean, callback, distinct, list } from "../input/values.ts";
import type { WorkerListener } from "../pipeline/notifier.ts";
import { hostsSchema } from "../request/match.ts";
import { checkParams } from "../rules/check-params.ts";
import { type Rule, type RuleOptions, ruleFields, toRule } from "../rules/rule.ts";
import { type GuardOptions, guardFields } from "../rules/settings.ts";

import { poolsSchema, withPooledRules, withPools } from "./pooled-namespaces.ts";

/** `edgeweir.config.ts`. Every field is optional. */
export interface Config extends GuardOptions {
  /** Where the API and the dashboard are; `"/_edgeweir"` by default. `""` suits an API alone. */
  basePath?: string | undefined;
  /** Serve `basePath` on these hosts only. On any other it is gateway traffic. */
  apiHosts?: readonly string[] | undefined;
  /** The first that matches serves the request; none matching is a 404. */
  origins?: readonly OriginOptions[] | undefined;
  /** Every rule that matches applies. */
  rules?: readonly RuleOptions[] | undefined;
  /** For each of these namespaces, in every tenant: how many objects its keys share in each region. */
  pools?: Readonly<Record<string, number>> | undefined;
  /** Lets admins change rules and lists without a deploy. It needs the binding `EDGEWEIR_ADMIN`. */
  live?: boolean | undefined;
  /** Is told of bans, degraded decisions and admin changes, and of what origins' layers do. */
  onEvent?: WorkerListener | undefined;
}

const basePathMessage = takes('"" or a path such as "/_edgeweir", with no final slash');

function checkName(rule: Rule): Rule {
  if (rule.name !== ORIGINS_NAMESPACE) return rule;
  throw new FieldError(
    "name",
    `"${rule.name}" is the namespace of origins' breakers; choose another`,
  );
}

/** Something unnamed is named after its place: `rule-1`, `origin-2`. */
function named<Item extends { readonly name?: string | undefined }>(
  what: string,
): (items: Item[]) => (Item & { name: string })[] {
  const check = distinct<Item & { name: string }>(what);
  return (items) =>
    check(items.map((item, i) => ({ ...item, name: item.name || `${what}-${i + 1}` })));
}

const ruleSchema = v.pipe(
  fields(ruleFields),
  refine((rule) => checkName(checkParams(toRule(rule, "")))),
);

const configFields = fields({
  basePath: v.optional(
    v.pipe(v.string(basePathMessage), v.regex(/^(\/[\w~-][\w.~-]*)*$/, basePathMessage)),
    "/_edgeweir",
  ),
  apiHosts: v.optional(hostsSchema),
  origins: v.optional(
    v.pipe(list(originSchema), refine(named<v.InferOutput<typeof originSchema>>("origin"))),
    [],
  ),
  rules: v.optional(v.pipe(list(ruleSchema), refine(named<Rule>("rule"))), []),
  pools: v.optional(poolsSchema, {}),
  live: v.optional(boolean, false),
  onEvent: v.optional(callback<WorkerListener>()),
  ...guardFields,
});

const configSchema = v.pipe(configFields, refine(withPooledRules));

export type Settings = v.InferOutput<typeof configSchema> & { origins: OriginSettings[] };

/** Checks a config and fills in its defaults, or throws an `InputError` that names the place. */
export function parseConfig(config: unknown): Settings {
  return parse(configSchema, config, "config");
}

/** Checks one rule as if it stood in a config with these `pools`, or throws an `InputError`. */
export function parseRule(rule: unknown, { pools }: Pick<Settings, "pools">): Rule {
  const pooled = refine((checked: Rule) => withPools(checked, pools, []));
  return parse(v.pipe(ruleSchema, pooled), rule);
}
