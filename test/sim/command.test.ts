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

/** The search for each fault starts here to save time. If the draws change, it goes on further. */
const FIRST_CAUGHT_AT = { persistence: 18, batching: 4, reserve: 215, eventual: 144 };

describe("npm run simulate", () => {
  test("the judge finds nothing in a fixed set of seeds", async () => {
    const { code, output } = await simulate("--seeds", "60");
    expect(output).toMatch(/^Simulated: 60 seeds, .* [1-9][\d,]* crashes, .* found nothing\.$/m);
    expect(code).toBe(0);
  });

  test.each(Object.keys(SABOTAGE))("the judge catches the fault %s", async (name) => {
    const seeds = ["--seed", String(FIRST_CAUGHT_AT[name]), "--seeds", "2000"];
    const { code, output } = await simulate("--break", name, ...seeds);
    expect(output).toContain("The fault was caught.");
    expect(code).toBe(0);
  });

  test("a failure prints its seed, and a shrunk scenario", async () => {
    const { output } = await simulate("--break", "batching", "--seed", "5");
    const [whole, shrunk] = output.split(/^Seed 5: too many/m);
    expect(shrunk).toMatch(/Steps:.*History:.*<-- here/s);
    expect(shrunk.split("do: ").length).toBeLessThan(whole.split("do: ").length / 2);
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
