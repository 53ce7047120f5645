import { execFile } from "node:child_process";
import { describe, expect, test } from "vitest";
import { SABOTAGE } from "../../soak/sabotage.ts";

function simulate(...flags) {
  return new Promise((resolve) => {
    execFile(process.execPath, ["sim/run.ts", ...flags], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}

describe("npm run simulate", () => {
  test("the judge finds nothing in a fixed set of seeds", async () => {
    const { code, output } = await simulate("--seeds", "60");
    expect(output).toMatch(/^Simulated: 60 seeds, .* [1-9][\d,]* crashes, .* found nothing\.$/m);
    expect(code).toBe(0);
  });

  test.each(Object.keys(SABOTAGE))("the judge catches the fault %s", async (name) => {
    const { code, output } = await simulate("--break", name, "--seeds", "2000");
    expect(output).toContain("The fault was caught.");
    expect(code).toBe(0);
  });

  test("one seed gives one history", async () => {
    const [first, again, other] = await Promise.all(
      ["3", "3", "4"].map((seed) => simulate("--seed", seed)),
    );
    expect(first.output).toContain("History:");
    expect(again).toEqual(first);
    expect(other.output).not.toBe(first.output);
  });

  test("a workload gives latency, load and the bill", async () => {
    const { output } = await simulate("--workload", "quiet");
    expect(output).toMatch(/p50 \d+ ms.*Degraded: 0\.00%.*calls\/s.*ms awake.*\$\d/s);
  });

  test.each([
    [["--seeds", "many"], "--seeds takes a whole number"],
    [["--break", "toString"], "--break: no such name"],
    [["--commit", "no-such-commit"], "could not be bundled"],
    [["--fast"], "Unknown option"],
  ])("%j is an error", async (flags, message) => {
    const { code, output } = await simulate(...flags);
    expect(output).toContain(message);
    expect(code).toBe(2);
  });
});
