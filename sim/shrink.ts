// Makes a failing scenario smaller, for as long as it still fails in the same way.
import type { Scenario } from "./scenario/scenario.ts";

/** Fields without which a step, a rule, a limit or a layer means nothing. */
const NEEDED = new Set(
  "at do ip of rule client name limit window period type target kind share lateMs byMs overMs seed regions config steps rules origins".split(
    " ",
  ),
);

/** Numbers that are tried at half their size. */
const HALVED = new Set(["times", "isolates"]);

/** Every value that differs from this one by one thing less. Larger cuts come first. */
function* smaller(value: unknown): Generator<unknown> {
  if (Array.isArray(value)) {
    for (let size = value.length >> 1; size >= 1; size >>= 1) {
      for (let at = 0; at < value.length; at += size) yield value.toSpliced(at, size);
    }
    for (const [at, item] of value.entries()) {
      for (const less of smaller(item)) yield value.with(at, less);
    }
  } else if (typeof value === "object" && value !== null) {
    const fields = Object.entries(value).reverse();
    for (const [name, field] of fields) {
      const { [name]: _dropped, ...rest } = value as Record<string, unknown>;
      if (!NEEDED.has(name)) yield rest;
      if (HALVED.has(name) && field > 1) {
        for (const share of [0.5, 0.85]) yield { ...value, [name]: Math.floor(field * share) };
      }
      for (const less of smaller(field)) yield { ...value, [name]: less };
    }
  }
}

/** It stops after `mostTries` runs. */
export async function shrink(
  scenario: Scenario,
  stillFails: (scenario: Scenario) => Promise<boolean>,
  mostTries = 1500,
): Promise<Scenario> {
  let smallest = scenario;
  // After a cut it goes on from the same place, and it ends when a whole round has cut nothing.
  let [next, failed] = [0, 0];
  let candidates = [...smaller(smallest)] as Scenario[];
  for (let tries = 0; tries < mostTries && failed < candidates.length; tries++) {
    const candidate = candidates[next % candidates.length] as Scenario;
    if (await stillFails(candidate)) {
      next %= candidates.length;
      smallest = candidate;
      candidates = [...smaller(smallest)] as Scenario[];
      failed = 0;
    } else {
      next++;
      failed++;
    }
  }
  return smallest;
}
