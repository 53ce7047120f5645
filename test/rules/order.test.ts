import { expect, it } from "vitest";
import { parseConfig } from "../../src/app/config.ts";
import { isBroad, stepsOf } from "../../src/rules/order.ts";

const ruleOf = (key) => parseConfig({ rules: [{ key, limit: 1, window: "1h" }] }).rules[0];

it.each([
  [[], true],
  [["path", "country"], true],
  [["path", "ip"], false],
  [["header:user"], false],
  [() => "all", false],
])("a rule with the key %j is broad: %s", (key, broad) => {
  expect(isBroad(ruleOf(key))).toBe(broad);
});

it("asks narrow buckets first, a permit before its limits, and shared queues last", () => {
  const [own, shared, broad] = [["ip"], ["header:user"], []].map(ruleOf);
  const permit = (rule) => ({ kind: "permit", rule });
  const limit = (rule, waitMs) => ({ kind: "limit", rule, command: { waitMs } });
  const plans = [
    ...[permit(own), limit(own), limit(own, 1000)],
    ...[permit(shared), limit(shared), permit(broad), limit(broad)],
    ...[limit(shared, 1000), limit(broad, 1000)],
  ];
  expect(stepsOf(plans.toReversed(), () => false)).toEqual(plans.map((plan) => [plan]));
});
