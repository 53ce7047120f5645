import { regionAt } from "../world/model.ts";
import { type Dice, diceOf } from "./dice.ts";
import { drawOrigin } from "./draw-origin.ts";
import { ADDRESSES, drawRule, FEATURES } from "./draw-rules.ts";
import { drawCrowd, drawSteps } from "./draw-steps.ts";
import type { Config, Scenario } from "./scenario.ts";

/** A scenario with a crowd takes several times as long as one without. */
const CROWDED_SHARE = 0.04;

function drawConfig(dice: Dice, body: string): Config {
  const { oneOf } = dice;
  const address = (): string[] => [dice.pick(ADDRESSES)];
  const favoured = dice.several(0, 3, () => dice.pick(FEATURES));
  const proxied = { header: "x-forwarded-for", trustedProxies: ["10.0.0.0/8"] };
  return {
    ...dice.some<Config>({
      timeout: [0.4, oneOf(500, 2000, 2000)],
      onFailure: [0.4, oneOf("local", "allow", "deny")],
      live: [0.4, oneOf(true)],
      allow: [0.04, address],
      deny: [0.04, address],
      clientIp: [0.15, oneOf<Config["clientIp"]>({ ipv6Prefix: 64 }, proxied)],
      headers: [0.2, oneOf("ietf", "draft-12", "legacy", "both")],
      index: [0.3, oneOf(false)],
      stats: [0.4, oneOf(false)],
      locationHint: [0.2, oneOf("weur", "apac")],
      jurisdiction: [0.05, oneOf("eu")],
      onEvent: [0.1, () => async () => {}],
    }),
    rules: dice.several(1, dice.pick([1, 2, 4]), (index) =>
      drawRule(dice, `r${index + 1}`, body, favoured),
    ),
    origins: [drawOrigin(dice)],
  };
}

export function drawScenario(seed: number): Scenario {
  const dice = diceOf(seed);
  const body = dice.pick(["json", "form"] as const);
  const regions = dice.several(1, dice.pick([1, 3, 8]), () => regionAt(dice.next()));
  const config = drawConfig(dice, body);
  const steps = drawSteps({ dice, config, places: regions.length, body });
  const skew = dice.chance(0.3) && { mostSkewMs: 20 };
  if (dice.chance(CROWDED_SHARE)) {
    regions.push(...dice.several(40, 70, () => regionAt(dice.next())));
    steps.push(...drawCrowd({ dice, config, places: regions.length, body }));
  }
  return { seed, regions, ...skew, config, steps: steps.sort((a, b) => a.at - b.at) };
}
