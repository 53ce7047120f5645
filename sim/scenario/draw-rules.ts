import { limitsIn, nameOf } from "../judge/reading.ts";
import type { Dice } from "./dice.ts";
import type { Conditions, KeyPart, Limit, OfRequest, Patch, Rule } from "./scenario.ts";

/** In each of the three regions that pools have, and two in one IPv6 /56. */
export const ADDRESSES = ["8.8.4.1", "5.9.0.2", "1.2.3.3", "2001:db8:1:2::1", "2001:db8:1:3::1"];
export const HOSTS = ["site.example", "other.example"];

const SIZES = [1, 2, 3, 5, 5, 10, 10, 20, 20, 30, 100, 100, 200];
const WINDOWS = [1000, 2000, 5000, 8000, 8000, 20_000, 60_000, 120_000, 3_600_000];

const byPlan: OfRequest<Limit[] | undefined> = ({ headers }) =>
  headers.get("plan") === "free"
    ? undefined
    : [{ limit: headers.get("plan") === "pro" ? 40 : 10, window: 8000 }];
const costHeader: OfRequest<number> = ({ headers }) => Number(headers.get("cost") ?? 1);

const ALGORITHMS = [undefined, "sliding-window", "token-bucket", "fixed-window"] as const;

/** Most limits suit their rule: a queue needs a steady rate, and a fast path needs a tenth. */
function drawLimit(dice: Dice, { wait, pools, consistency }: Partial<Rule>): Limit {
  if (wait && dice.chance(0.5)) {
    const pace = { limit: dice.pick([1, 2, 5]), window: dice.pick([1000, 2000]) };
    return { ...pace, algorithm: "token-bucket", burst: dice.pick([1, 1, 3]) };
  }
  const large = (pools ?? consistency) !== undefined && dice.chance(0.85);
  const limit = dice.chance(0.01) ? 0 : dice.pick(SIZES.filter((size) => !large || size >= 10));
  if (dice.chance(0.1)) {
    const calendar = dice.some<Limit>({
      timeZone: [0.4, dice.oneOf("Europe/London", "Asia/Tokyo")],
      anchor: [0.4, dice.oneOf("2024-01-01", "2027-01-31")],
    });
    return { limit, period: dice.pick(["day", "week", "month", "year"]), ...calendar };
  }
  const window = dice.pick(WINDOWS);
  const algorithm = dice.pick(ALGORITHMS);
  const shape = dice.some<Limit>({
    burst: [algorithm === "token-bucket" && limit > 0 ? 0.5 : 0, dice.oneOf(1, 5, limit * 2)],
    align: [algorithm === "fixed-window" ? 0.4 : 0, dice.oneOf("clock", "clock", "first-hit")],
  });
  return { limit, window, ...(algorithm && { algorithm }), ...shape };
}

export function drawLimits(dice: Dice, rule: Partial<Rule> = {}): Limit[] {
  const limits = dice.several(1, dice.pick([1, 1, 3]), (index) => ({
    ...drawLimit(dice, rule),
    ...(dice.chance(0.4) && { name: `limit-${index}` }),
  }));
  return [...new Map(limits.map((limit) => [nameOf(limit), limit])).values()];
}

function drawConditions(dice: Dice): Conditions {
  return dice.pick<Conditions>([
    { hosts: [dice.pick(HOSTS)] },
    { methods: [dice.pick(["GET", "POST"])] },
    { paths: [dice.pick(["/a/*", "/b/*"])] },
    { headers: dice.pick<Conditions["headers"]>([{ plan: "pro" }, { user: true }]) ?? {} },
    { countries: [dice.pick(["DE", "BR"])] },
    { ips: [dice.pick(ADDRESSES)] },
  ]);
}

function drawKey(dice: Dice, body: string): NonNullable<Rule["key"]> {
  const user = dice.pick(["header:user", "cookie:user", "query:q", `${body}:name`]);
  const spelling = dice.some<KeyPart>({
    hash: [0.3, () => true],
    lowercase: [0.3, () => true],
    normalize: [0.3, dice.oneOf("text", "email")],
  });
  return dice.pick<NonNullable<Rule["key"]>>([
    [],
    [],
    [],
    [user],
    [{ from: user, ...spelling }],
    ["ip", user],
    [{ from: "ip", ipv6Prefix: dice.pick([48, 64]) }],
    [dice.pick(["method", "host", "path", "country", "asn"])],
    ({ headers }) => headers.get("user"),
  ]);
}

/** The fields that act on a rule's limits. `usual` is how likely each is, unless it is favoured. */
function drawAdmission(dice: Dice, usual: number, favoured: readonly string[] = []): Partial<Rule> {
  const share = (field: string, times = 1): number =>
    favoured.some((each) => each.split("+").includes(field)) ? 0.7 : usual * times;
  return dice.some<Rule>({
    cost: [share("cost"), dice.oneOf<Rule["cost"]>(2, 5, costHeader)],
    count: [
      share("count"),
      dice.oneOf<Rule["count"]>(
        { status: [401] },
        { status: ["2xx"] },
        ({ status }) => status < 500,
      ),
    ],
    clear: [
      share("clear", 1 / 3),
      dice.oneOf<Rule["clear"]>({ status: [201] }, ({ status }) => status === 201),
    ],
    usage: [
      share("usage", 1 / 2),
      dice.oneOf<Rule["usage"]>("llm", "header:x-tokens", "json:tokens", async (response) => {
        return JSON.parse(await response.text()).tokens;
      }),
    ],
    block: [share("block"), dice.oneOf(3000, 20_000, 86_400_000)],
    wait: [share("wait"), dice.oneOf(2000, 5000, 20_000)],
    consistency: [share("consistency", 1.5), dice.oneOf("exact", "leased", "eventual", "eventual")],
    pools: [share("pools", 1.5), dice.oneOf(1, 1, 2)],
  });
}

/** Faults lie where features meet, so each scenario favours a few of these in all its rules. */
export const FEATURES = [
  ..."cost count clear usage block wait consistency pools concurrent shadow".split(" "),
  "consistency+count",
];

/** `body` is the kind of body that this scenario's POSTs have. */
export function drawRule(
  dice: Dice,
  name: string,
  body: string,
  favoured: readonly string[],
): Rule {
  const share = dice.pick([0.05, 0.15, 0.3, 0.45]);
  const rare = (field: string): number => (favoured.includes(field) ? 0.6 : share / 2);
  const condition = (): Conditions | OfRequest<boolean> =>
    dice.chance(0.8) ? drawConditions(dice) : ({ headers }) => headers.has("plan");
  const common: Rule = {
    name,
    ...dice.some<Rule>({
      match: [0.12, condition],
      skip: [0.06, condition],
      key: [0.55, () => drawKey(dice, body)],
      missing: [0.2, dice.oneOf("ip", "skip", "reject")],
      concurrent: [rare("concurrent"), dice.oneOf(1, 2, 5)],
      shadow: [rare("shadow"), () => true],
      index: [0.2, () => false],
    }),
    ...(dice.chance(0.03) && { match: { paths: ["/a/:id"] }, key: ["param:id"] }),
  };
  if (common.concurrent && dice.chance(0.3)) return common;
  const admission = drawAdmission(dice, share, favoured);
  const limits = drawLimits(dice, admission);
  const inline = limits.length === 1 && limits[0]?.name === undefined && dice.chance(0.5);
  const given = dice.chance(0.08) ? { limits: byPlan } : inline ? limits[0] : { limits };
  return { ...common, ...given, ...admission, name };
}

function resized(dice: Dice, limit: Limit): Limit {
  if (limit.window !== undefined && dice.chance(limit.name ? 0.7 : 0)) {
    return { ...limit, window: limit.window * dice.pick([2, 2, 0.5, 100]) };
  }
  return { ...limit, limit: Math.ceil(limit.limit * dice.pick([0.3, 0.5, 2, 10])) };
}

/** A change of the rule that holds no function, so that it can be made live. */
export function drawPatch(dice: Dice, rule: Rule): Patch {
  const common = dice.some<Patch>({
    shadow: [rule.shadow ? 0.8 : 0.1, () => !rule.shadow],
    concurrent: [rule.concurrent ? 0.3 : 0.03, dice.oneOf(1, 3)],
  });
  if (rule.limit === undefined && rule.limits === undefined) return common;
  const limits = limitsIn(rule, new Headers());
  const added = Object.entries(drawAdmission(dice, 0.06)).filter(
    ([, value]) => typeof value !== "function",
  );
  const removed = ["block", "wait", "consistency", "count", "pools"].filter(
    (field) => field in rule && dice.chance(0.12),
  );
  return {
    ...common,
    ...dice.some<Patch>({
      limits: [
        0.7,
        () => (dice.chance(0.8) ? limits.map((each) => resized(dice, each)) : drawLimits(dice)),
      ],
      key: [0.03, dice.oneOf<Rule["key"]>([], ["ip"])],
    }),
    ...Object.fromEntries([...added, ...removed.map((field) => [field, null])]),
  };
}
