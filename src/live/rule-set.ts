import { NEVER } from "../core/bounds.ts";
import { InputError } from "../core/errors.ts";
import { type Network, Networks, toNetwork } from "../request/networks.ts";
import { Guard } from "../rules/guard.ts";
import type { Rule } from "../rules/rule.ts";
import type { GuardSettings } from "../rules/settings.ts";
import { warn } from "../runtime/log.ts";
import { perObject } from "../runtime/per-object.ts";
import {
  type Change,
  type ChangeValue,
  type ListName,
  type Page,
  type Update,
  unexpired,
} from "./changes.ts";
import { mergeRule, type WrittenRule } from "./merge.ts";

/** What live changes are laid over. */
export interface BaseConfig extends GuardSettings {
  readonly rules: readonly Rule[];
  /** The rules and lists as the config wrote them. The rules are in the order of `rules`. */
  readonly written: { readonly rules: readonly WrittenRule[] } & Record<
    ListName,
    readonly string[]
  >;
  /** Checks a rule by the config's own schema, or throws an `InputError`. */
  parseRule(written: WrittenRule): Rule;
}

export interface RuleInForce {
  readonly rule: Rule;
  /** The config's fields with the change's laid over them. */
  readonly written: WrittenRule;
  readonly inConfig: WrittenRule | undefined;
  readonly change: ChangeValue | undefined;
  readonly disabled: boolean;
}

/** What lasts as long as one version of the live changes. A list checks expiry at each look-up. */
interface Lists extends Readonly<Record<ListName, Networks>> {
  readonly version: number;
  /** Some may have expired. */
  readonly changes: readonly Change[];
}

/** The config's rules and lists, with the live changes laid over them. */
export interface RuleSet extends Lists {
  /** The config's in their order, and then those that were added. Disabled ones are included. */
  readonly rules: readonly RuleInForce[];
  /** Changes that no longer make a valid rule, such as after a deploy removed the config's. */
  readonly ignored: readonly { name: string; change: ChangeValue; reason: string }[];
  readonly guard: Guard;
  /** When the first change of a rule ends. */
  readonly expiresAt: number;
}

// Parsing is remembered, so that a change costs an isolate only the page that holds it.
const changesIn = perObject((page: Page): Change[] => JSON.parse(page.changes));
const networkIn = perObject(
  ([, name, { expiresAt }]: Change): Network => ({ ...toNetwork(name), expiresAt }),
);
const configNetworks = perObject((written: readonly string[]) => written.map(toNetwork));

/** The rule of this name under a change. Throws an `InputError` if that is not a valid rule. */
export function changedRule(base: BaseConfig, name: string, change: ChangeValue): RuleInForce {
  const inConfig = base.written.rules[base.rules.findIndex((rule) => rule.name === name)];
  const { disabled, expiresAt: _expiresAt, ...fields } = change;
  const written = { ...mergeRule(inConfig ?? {}, fields), name };
  return { rule: base.parseRule(written), written, inConfig, change, disabled: disabled === true };
}

function listOf(base: BaseConfig, list: ListName, changes: readonly Change[]): Networks {
  const added = changes.filter(([kind]) => kind === list).map(networkIn);
  if (added.length === 0) return base[list];
  return new Networks([...configNetworks(base.written[list]), ...added]);
}

function listsOf(base: BaseConfig, { version, pages }: Update, now: number): Lists {
  const changes = pages.flatMap(changesIn).filter(([, , value]) => unexpired(value, now));
  return {
    version,
    changes,
    allow: listOf(base, "allow", changes),
    deny: listOf(base, "deny", changes),
  };
}

function rulesOf(
  base: BaseConfig,
  changes: readonly Change[],
  earlier: RuleSet | undefined,
): Pick<RuleSet, "rules" | "ignored"> {
  const rules = new Map<string, RuleInForce>();
  for (const [index, rule] of base.rules.entries()) {
    const written = base.written.rules[index] ?? {};
    rules.set(rule.name, { rule, written, inConfig: written, change: undefined, disabled: false });
  }
  const unchanged = new Map(earlier?.rules.map((each) => [each.change, each]));
  const ignored: RuleSet["ignored"][number][] = [];
  for (const [, name, change] of changes) {
    try {
      rules.set(name, unchanged.get(change) ?? changedRule(base, name, change));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      ignored.push({ name, change, reason: error.message });
      warn("live-rule-ignored", error, { rule: name });
    }
  }
  return { rules: [...rules.values()], ignored };
}

export const enabledOf = (rules: readonly RuleInForce[]): Rule[] =>
  rules.filter(({ disabled }) => !disabled).map(({ rule }) => rule);

/** True only if the two surely charge every request alike. Their deny lists may differ. */
export const chargeAlike = (a: RuleSet, b: RuleSet): boolean =>
  a.allow === b.allow &&
  a.rules.length === b.rules.length &&
  a.rules.every(({ change }, index) => change === b.rules[index]?.change);

/** `all` has every page. `earlier` saves making again the lists and rules that have not changed. */
export function ruleSetOf(base: BaseConfig, all: Update, now: number, earlier?: RuleSet): RuleSet {
  const lists = earlier?.version === all.version ? earlier : listsOf(base, all, now);
  const changes = lists.changes.filter(
    ([kind, , value]) => kind === "rule" && unexpired(value, now),
  );
  const { rules, ignored } = rulesOf(base, changes, earlier);
  const guard = new Guard(enabledOf(rules), { ...base, allow: lists.allow, deny: lists.deny });
  const expiresAt = changes.reduce((at, [, , value]) => Math.min(at, value.expiresAt ?? at), NEVER);
  return { ...lists, rules, ignored, guard, expiresAt };
}
