// Runs seeds and judges them.
import type { Finding, History } from "./judge/history.ts";
import { judge } from "./judge/judge.ts";
import { report } from "./report.ts";
import { drawScenario } from "./scenario/draw.ts";
import { play } from "./scenario/play.ts";
import type { Scenario } from "./scenario/scenario.ts";
import { shrink } from "./shrink.ts";
import { isRelay } from "./world/network.ts";

export interface Verdict {
  readonly seed: number;
  readonly requests: number;
  readonly refused: number;
  readonly crashes: number;
  readonly failedCalls: number;
  readonly relayedCalls: number;
  /** The first finding of each kind. */
  readonly findings: readonly Pick<Finding, "kind" | "what">[];
}

/** The bundle's promises that were rejected with nobody listening, since the last run began. */
const unheard: unknown[] = [];
process.on("unhandledRejection", (error) => unheard.push(error));

async function trial(scenario: Scenario, bundle: string): Promise<[History, Finding[]]> {
  unheard.length = 0;
  const history = await play(scenario, bundle);
  const stray = unheard.map(
    (error): Finding => ({ kind: "broken request", what: `an unhandled rejection: ${error}` }),
  );
  return [history, [...judge(history), ...stray]];
}

export async function runSeed(seed: number, bundle: string): Promise<Verdict> {
  const [{ requests, mishaps, objects }, findings] = await trial(drawScenario(seed), bundle);
  const kinds = Map.groupBy(findings, ({ kind }) => kind);
  return {
    seed,
    requests: requests.length,
    refused: requests.filter(({ exchange }) => exchange.response?.status === 429).length,
    crashes: mishaps.filter(({ kind }) => kind === "crash").length,
    failedCalls: mishaps.filter(({ kind }) => kind === "call").length,
    relayedCalls: objects.reduce((sum, { name, calls }) => sum + (isRelay(name) ? calls : 0), 0),
    findings: [...kinds].map(([kind, [first]]) => ({ kind, what: first?.what ?? "" })),
  };
}

/** The report of the smallest scenario that still gives the seed's finding of this kind. */
export async function explain(seed: number, kind: string, bundle: string): Promise<string> {
  const find = async (scenario: Scenario): Promise<[History, Finding] | undefined> => {
    const [history, findings] = await trial(scenario, bundle);
    const finding = findings.find((each) => each.kind === kind);
    return finding && [history, finding];
  };
  // A cut may leave a config that is not valid, or a step that names a rule that is gone.
  const stillFails = (scenario: Scenario): Promise<boolean> =>
    find(scenario).then(Boolean, () => false);
  const found = await find(await shrink(drawScenario(seed), stillFails));
  return found ? report(...found) : `Seed ${seed} gave "${kind}" only once.`;
}
