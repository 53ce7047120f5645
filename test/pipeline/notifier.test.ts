import { expect, test, vi } from "vitest";
import { Notifier } from "../../src/pipeline/notifier.ts";

test("a notifier's observer passes conditions on", () => {
  const sawCondition = vi.fn();
  const address = { tenant: "t", namespace: "n", key: "k" };
  new Notifier(() => {}).observer({ sawCondition }).sawCondition(address, "relayed");
  expect(sawCondition.mock.calls).toEqual([[address, "relayed"]]);
});
