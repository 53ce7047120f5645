import { spellNetwork, toNetwork } from "../request/networks.ts";
import { type ChangeValue, type ListName, unexpired } from "./changes.ts";
import type { WrittenRule } from "./merge.ts";
import type { BaseConfig, RuleInForce, RuleSet } from "./rule-set.ts";
import {
  type Fields,
  FUNCTION,
  type NetworkView,
  type RulesView,
  type RuleView,
} from "./view-types.ts";

function shown(rule: WrittenRule): Fields {
  const named = (_: string, value: unknown): unknown =>
    typeof value === "function" ? FUNCTION : value;
  return JSON.parse(JSON.stringify(rule, named));
}

const bodyOf = ({ expiresAt: _expiresAt, ...fields }: ChangeValue): Fields => fields;

export function ruleView({ rule, written, inConfig, change, disabled }: RuleInForce): RuleView {
  return {
    name: rule.name,
    ...shown(written),
    source: change ? "live" : "config",
    disabled,
    expiresAt: change?.expiresAt ?? null,
    change: change ? bodyOf(change) : null,
    config: change && inConfig ? shown(inConfig) : null,
  };
}

export function liveNetworkView(network: string, { note, expiresAt }: ChangeValue): NetworkView {
  return { network, source: "live", note: typeof note === "string" ? note : null, expiresAt };
}

function listView(base: BaseConfig, { changes }: RuleSet, list: ListName): NetworkView[] {
  const inConfig = base.written[list].map((written): NetworkView => {
    const network = spellNetwork(toNetwork(written));
    return { network, source: "config", note: null, expiresAt: null };
  });
  const now = Date.now();
  const live = changes
    .filter(([kind, , value]) => kind === list && unexpired(value, now))
    .sort((a, b) => (a[1] < b[1] ? -1 : 1))
    .map(([, network, value]) => liveNetworkView(network, value));
  return [...inConfig, ...live];
}

export function rulesView(base: BaseConfig, inForce: RuleSet): Omit<RulesView, "live" | "stale"> {
  return {
    rules: inForce.rules.map(ruleView),
    allow: listView(base, inForce, "allow"),
    deny: listView(base, inForce, "deny"),
    ignored: inForce.ignored.map((each) => ({ ...each, change: bodyOf(each.change) })),
  };
}
