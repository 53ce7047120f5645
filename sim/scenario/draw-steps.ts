import { limitsIn } from "../judge/reading.ts";
import { TROUBLES, type Trouble } from "../world/network.ts";
import type { Dice } from "./dice.ts";
import { ADDRESSES, drawLimits, drawPatch, HOSTS } from "./draw-rules.ts";
import type { Client, Config, Rule, Send, Step } from "./scenario.ts";

/** What the steps of one scenario are drawn for. */
export interface Stage {
  readonly dice: Dice;
  readonly config: Config;
  readonly places: number;
  readonly body: "json" | "form";
}

type Sending = Send & { readonly at: number };

const MOST_TIMES = 130;

/** More keys than an isolate remembers. */
const MANY_KEYS = 3500;

const OTHER_OBJECTS = ["origins", "EdgeweirAdmin", "EdgeweirIndex", "EdgeweirStats"];

function drawClient({ dice, body }: Stage): Client {
  const { oneOf } = dice;
  return {
    ip: dice.pick(ADDRESSES),
    ...dice.some<Client>({
      user: [0.7, oneOf("ann", "ann", "Ann", "bob")],
      path: [0.3, oneOf("/a/2", "/b/1")],
      body: [0.3, oneOf(body)],
      host: [0.1, () => dice.pick(HOSTS)],
      country: [0.1, oneOf("BR")],
      plan: [0.3, oneOf("free", "pro")],
      cost: [0.3, oneOf(0, 2, 7)],
    }),
  };
}

/** A run of requests from one client, sized to come near one of the limits, or to pass that of `pressing`. */
function drawSending(stage: Stage, client: Client, at: number, pressing?: Rule): Sending {
  const { dice, config, places } = stage;
  const { oneOf } = dice;
  const rule = pressing ?? dice.pick(config.rules);
  const queues = config.rules.some(({ wait }) => wait);
  const { limit = 5, window = 8000 } = dice.pick(limitsIn(rule, new Headers())) ?? {};
  const room = limit / (typeof rule.cost === "number" ? rule.cost : 1);
  const queued = (room * (rule.wait ?? 0)) / window;
  const share = dice.pick(pressing ? [1.2, 2.2] : [0.1, 0.5, 0.9, 1.2, 2.2]);
  const times = Math.min(MOST_TIMES, Math.ceil((room + Math.min(queued, 20)) * share) + 1);
  const overMs = Math.min(window, 12_000) * dice.pick([0, 0.1, 0.3, 0.9, 1.5]);
  return {
    at,
    do: "send",
    ...client,
    times,
    everyMs: Math.round(overMs / times),
    ...dice.some<Send>({
      place: [0.6, () => dice.between(0, places - 1)],
      isolates: [0.3, () => places],
      strangers: [0.08, oneOf(true)],
      status: [0.4, oneOf(201, 401, 401, 503)],
      takesMs: [rule.count || rule.usage ? 0.8 : 0.5, oneOf(20, 300, 2000)],
      bodyMs: [0.15, oneOf(100, 1500, 12_000)],
      tokens: [0.4, oneOf(2, 3, 12)],
      leavesAfterMs: [queues ? 0.5 : 0.15, oneOf(70, 600, 1500)],
      retries: [0.2, oneOf(true)],
    }),
  };
}

const lengthOf = ({ times = 1, everyMs = 0 }: Send): number => times * everyMs;

/** Each run starts during the one before it, soon after it, or after a silence. */
function drawTraffic(stage: Stage, clients: readonly Client[]): Sending[] {
  const { dice } = stage;
  let at = dice.between(0, 25_000);
  return dice.several(3, 9, () => {
    const sending = drawSending(stage, dice.pick(clients), at);
    at += dice.between(0, lengthOf(sending)) + dice.pick([0, 300, 2000, 4000, 7000, 14_000]);
    return sending;
  });
}

function drawAdminAction({ dice }: Stage, { name: rule }: Rule, client: Client, at: number): Step {
  const forMs = dice.pick([3000, 15_000, 600_000]);
  return dice.pick<Step>([
    { at, do: "block", rule, client, forMs },
    { at, do: "override", rule, client, limits: drawLimits(dice), forMs },
    { at, do: dice.pick(["delete", "unblock", "end-override"]), rule, client },
  ]);
}

function drawLiveChange({ dice }: Stage, rule: Rule, at: number): Step {
  const ttl = dice.some<{ forMs: number }>({ forMs: [0.25, dice.oneOf(5000, 20_000)] });
  if (dice.chance(0.7)) {
    return { at, do: "change", rule: rule.name, fields: drawPatch(dice, rule), ...ttl };
  }
  return dice.pick<Step>([
    { at, do: dice.pick(["disable", "reset"]), rule: rule.name },
    { at, do: dice.pick(["allow", "deny"]), ip: dice.pick(ADDRESSES), ...ttl },
  ]);
}

function drawTrouble({ dice }: Stage, of: string, at: number): Extract<Step, Trouble> {
  const kind = dice.pick(TROUBLES);
  const lateMs = kind.startsWith("late") ? dice.pick([200, 800, 3000]) : 0;
  const [forMs, share] = [dice.pick([200, 1500, 12_000]), dice.pick([0.1, 0.5, 1])];
  return { at, do: "trouble", kind, ...(dice.chance(0.8) && { of }), forMs, share, lateMs };
}

/** One client, or many, through every isolate at once: enough to crowd an object. Things fail meanwhile. */
export function drawCrowd(stage: Stage): Step[] {
  const { dice, config, places } = stage;
  const at = dice.between(0, 30_000);
  const client = drawClient(stage);
  const pace = { times: dice.between(400, 700), everyMs: dice.pick([1, 2, 2]), isolates: places };
  const crowd = { ...drawSending(stage, client, at), ...pace };
  const group = (): string => (dice.chance(0.8) ? dice.pick(config.rules).name : "origins");
  const mishaps = dice.several(0, 3, (): Step => {
    const during = at + dice.between(300, lengthOf(crowd) + 300);
    return dice.pick<Step>([
      { at: during, do: "crash", of: group() },
      { at: during, do: "crash", of: group(), onlyRelays: true },
      { at: during, do: "kill", place: dice.between(0, places - 1) },
      { at: during, do: "deploy", overMs: dice.pick([0, 3000]) },
      drawTrouble(stage, group(), during),
      { ...drawTrouble(stage, group(), during), onlyRelays: true },
      drawAdminAction(stage, dice.pick(config.rules), client, during),
    ]);
  });
  const calmAt = at + lengthOf(crowd) + dice.pick([300, 2500, 7000]);
  return [crowd, ...mishaps, drawSending(stage, client, calmAt)];
}

/** Each kind of disturbance is left out of most scenarios, so that one does not hide another. */
export function drawSteps(stage: Stage): Step[] {
  const { dice, config, places } = stage;
  const clients = dice.several(1, 4, () => drawClient(stage));
  const traffic = drawTraffic(stage, clients);
  const rule = (): Rule => dice.pick(config.rules);
  const group = (): string => (dice.chance(0.8) ? rule().name : dice.pick(OTHER_OBJECTS));
  const place = (): number => dice.between(0, places - 1);
  const byMs = dice.oneOf(-3000, -300, 300, 3000);

  /** Up to `most` steps in this share of the scenarios, each during a run or just after it. */
  const sometimes = (share: number, most: number, draw: (at: number) => Step): Step[] =>
    dice
      .several(1, most, () => {
        const sending = dice.pick(traffic);
        return draw(sending.at + dice.between(0, lengthOf(sending) + dice.pick([300, 3000])));
      })
      .slice(0, dice.chance(share) ? most : 0);

  /** What a step has left behind shows only if somebody then comes up against the limit. */
  const followed = (step: Step): Step[] => {
    const at = step.at + dice.pick([300, 2500, 4000, 7000, 11_000]);
    const client = dice.chance(0.6) ? dice.pick(clients) : drawClient(stage);
    const named = "rule" in step ? step.rule : "of" in step && step.of;
    const touched = config.rules.find(({ name }) => name === named);
    return dice.chance(0.7) ? [step, drawSending(stage, client, at, touched)] : [step];
  };
  /** A pool takes its reserve only while it is busy, so a trickle leads up to most restarts. */
  const busy = (step: Step): Step[] => {
    const trickle = { do: "send", ...dice.pick(clients), times: 12, everyMs: 300 } as const;
    const strangers = dice.chance(0.5);
    return pooled && dice.chance(0.7)
      ? [{ at: Math.max(0, step.at - 3600), ...trickle, strangers }, ...followed(step)]
      : followed(step);
  };
  const afterwards = ({ at, ip, user, plan, takesMs = 0, ...sending }: Sending): Step[] => {
    const client = { ip, ...(user && { user }), ...(plan && { plan }) };
    const later = at + lengthOf({ ip, ...sending }) + takesMs + dice.pick([1700, 2600, 3500, 5000]);
    return [
      { at: later, do: "inspect", rule: rule().name, client } as const,
      { at: later, do: "send", ...client } as const,
    ].filter(() => dice.chance(0.5));
  };

  const pooled = config.rules.some(({ pools }) => pools);
  const eventual = config.rules.some(({ consistency }) => consistency === "eventual");
  return [
    ...traffic,
    ...traffic.flatMap(afterwards),
    ...sometimes(0.25, 4, (at) => drawAdminAction(stage, rule(), dice.pick(clients), at)).flatMap(
      followed,
    ),
    ...sometimes(config.live ? 0.9 : 0, 3, (at) => drawLiveChange(stage, rule(), at)).flatMap(
      followed,
    ),
    ...sometimes(0.35, 2, (at) => {
      const changed = rule();
      const fields = drawPatch(dice, changed);
      return { at, do: "deploy", overMs: dice.pick([0, 0, 3000]), rule: changed.name, fields };
    }).flatMap(busy),
    ...sometimes(pooled ? 0.6 : 0.3, 2, (at) => ({ at, do: "crash", of: rule().name })).flatMap(
      busy,
    ),
    ...sometimes(0.4, dice.pick([2, 6, 40, 100]), (at) => ({ at, do: "crash", of: group() })),
    ...sometimes(0.3, 10, (at) => ({ at, do: "evict", of: group() })),
    ...sometimes(0.25, 3, (at) => drawTrouble(stage, group(), at)),
    ...sometimes(0.15, 2, (at) => ({ at, do: "kill", place: place() })),
    ...sometimes(0.15, 1, (at) => ({
      at,
      do: "delay-alarms",
      byMs: dice.pick([2000, 60_000]),
      forMs: 30_000,
    })),
    ...sometimes(0.08, 2, (at) => ({ at, do: "step-objects-clocks", of: group(), byMs: byMs() })),
    ...sometimes(0.08, 2, (at) => ({
      at,
      do: "step-isolates-clock",
      place: place(),
      byMs: byMs(),
    })),
    ...sometimes(eventual ? 0.02 : 0, 1, (at) => ({
      at,
      do: "send",
      ip: "",
      strangers: true,
      times: MANY_KEYS,
      everyMs: 1,
    })),
  ];
}
