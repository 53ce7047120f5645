// `npm run soak -- --break` shows the checker catching real faults; these are the other kinds.
import { expect, it } from "vitest";
import { violationsIn } from "../../soak/checker.ts";

const EMPTY = { attempts: [], checks: [], additions: [], permits: [], visits: [], leftovers: [] };
const at = (ms) => ({ key: "k", sentAt: ms, endedAt: ms + 5, outcome: "answered" });
const granted = (ms, active, release) => ({ ...at(ms), grant: { allowed: true, active }, release });

function kindsIn(log) {
  const kinds = violationsIn({ ...EMPTY, ...log }).map((line) => line.split(":")[0]);
  return [...new Set(kinds)].filter((kind) => kind !== "untested");
}

it.each([
  ["leaked permit", { permits: [granted(0, 1, at(10)), granted(100, 2)] }],
  ["too many", { permits: [0, 10, 20, 30].map((ms) => granted(ms, 1)) }],
  ["too many", { visits: Array.from({ length: 51 }, (_, ms) => ({ ...at(ms), admitted: true })) }],
  ["doubled change", { additions: [{ ...at(0), amount: 1, value: 2 }] }],
  ["hung", { attempts: [{ ...at(0), outcome: "hung" }] }],
  ["storage left", { leftovers: ["default/default/k"] }],
])("reports %s", (kind, log) => {
  expect(kindsIn(log)).toEqual([kind]);
});

it("allows a change whose answer was lost to have been applied or not", () => {
  const lost = { ...at(0), outcome: "unknown", amount: 5 };
  for (const value of [1, 6])
    expect(kindsIn({ additions: [lost, { ...at(50), amount: 1, value }] })).toEqual([]);
});

it("does not pass a run that tested nothing", () => {
  expect(violationsIn(EMPTY)).toContain("untested: the run never saw an admission");
});
