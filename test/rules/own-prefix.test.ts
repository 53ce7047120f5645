import { expect, it } from "vitest";
import { parseConfig } from "../../src/app/config.ts";
import { stepsOf } from "../../src/rules/order.ts";

it("asks a client's bucket before the bucket of its wider network", () => {
  const { rules } = parseConfig({
    rules: [
      { name: "network", key: [{ from: "ip", ipv6Prefix: 32 }], limit: 20, window: "1h" },
      { name: "client", key: ["ip"], limit: 3, window: "1h" },
    ],
  });
  const plans = rules.map((rule) => ({ kind: "limit", rule, command: {} }));
  const names = stepsOf(plans, () => false).map((step) => step.map(({ rule }) => rule.name));
  expect(names).toEqual([["client"], ["network"]]);
});
