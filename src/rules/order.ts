import type { KeyPart } from "../request/key-parts.ts";
import { maxWaitOf, type Plan } from "./plan.ts";
import type { Rule } from "./rule.ts";

/** Key parts that very many clients have in common. */
const BROAD_PARTS: readonly KeyPart["kind"][] = ["method", "host", "path", "country", "asn"];

/** Whether each of the rule's buckets belongs to one client. Any other rule's buckets are shared. */
export function isPerClient({ key }: Rule): boolean {
  if (typeof key === "function") return false;
  // A part's own prefix may be wider than a client's, so its network may hold several clients.
  return key.some((part) => part.kind === "ip" && part.ipv6Prefix === undefined);
}

/** Whether the rule's key has only parts that very many clients have in common, or has no parts. */
export function isBroad({ key }: Rule): boolean {
  return typeof key !== "function" && key.every((part) => BROAD_PARTS.includes(part.kind));
}

/**
 * The order in which buckets are asked. Narrow buckets come before wide ones: the client's own, then
 * shared ones such as a user's, then broad ones. Within the client's own and within the others, those
 * with `wait` come last, because a booked turn delays the turns behind it even if it is given back.
 * A permit comes just before the limits of its kind, so a request over the cap charges none of them.
 */
const RANKS = {
  own: { permit: 0, limit: 1, wait: 2 },
  shared: { permit: 3, limit: 4, wait: 7 },
  broad: { permit: 5, limit: 6, wait: 8 },
} as const;

function rankOf(plan: Plan): number {
  const { rule, kind } = plan;
  const others = isBroad(rule) ? RANKS.broad : RANKS.shared;
  const ranks = isPerClient(rule) ? RANKS.own : others;
  return maxWaitOf(plan) > 0 ? ranks.wait : ranks[kind];
}

/**
 * Groups plans into steps, each of which is one round trip. The client's own buckets without `wait`
 * share a step, as do its own permits, and every other bucket has its own.
 *
 * An own bucket that is likely to refuse goes first and alone, so a flood costs the others no write.
 * Shared buckets always keep their order, so two requests never wait for each other's holds.
 */
export function stepsOf(plans: readonly Plan[], likelyRefuses: (plan: Plan) => boolean): Plan[][] {
  if (plans.length <= 1) return plans.map((plan) => [plan]);
  const own = plans.filter((plan) => rankOf(plan) === RANKS.own.limit);
  const first = own.filter(likelyRefuses);
  const others = plans
    .filter((plan) => rankOf(plan) > RANKS.own.limit)
    .sort((a, b) => rankOf(a) - rankOf(b));
  const steps = [
    first,
    plans.filter((plan) => rankOf(plan) === RANKS.own.permit),
    own.filter((plan) => !first.includes(plan)),
    ...others.map((plan) => [plan]),
  ];
  return steps.filter((step) => step.length > 0);
}
