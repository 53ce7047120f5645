// What a request has charged to a bucket: what it surely has, and what it may have.
import type { Limit } from "../scenario/scenario.ts";
import { type Case, type Demand, mostWaitOf } from "./demands.ts";
import type { History } from "./history.ts";
import { canBeCleared, capacityOf, isPerClient, passes } from "./reading.ts";
import { driftOf, isInDoubt, LATE_MS, NEVER, TRANSIT_MS, TRUST_MS } from "./timing.ts";

/** The judge sees no object, so it knows a charge's times only within bounds. */
export interface Charge {
  readonly of: Case;
  /** `debt` is charged whether it fits or not. */
  readonly kind: "admission" | "debt";
  readonly amount: number;
  /** The limits that it may have been charged under. If it surely stands, then under all of them. */
  readonly limits: readonly Limit[];
  /** The object did not have it before this. */
  readonly from: number;
  /** It counts from an instant no later than this. */
  readonly to: number;
  /** It surely counts until this, unless it ages out. */
  standsUntil: number;
  /** From this on it no longer counts, in any isolate. */
  goneBy: number;
  /** It will be given back, and starts no ban meanwhile. */
  readonly held: boolean;
  readonly eventual: boolean;
}

/** A bucket tracks a refundable charge only when it has room for fewer than this many more. */
const TRACKED_WITHIN = 64;

/** Whether the client was there to get the response, so that the rules went by it. */
export function wasAnswered({ kind, exchange: { response, leftAt = NEVER } }: Case): boolean {
  return kind === "admitted" && response !== undefined && response.at < leftAt;
}

/** Every amount that the request may have cost in the end. */
function finalCosts(request: Case, { rule, key, cost }: Demand): number[] {
  const { kind, exchange, demands } = request;
  if (kind === "refused") return [0];
  if (kind === "abandoned") {
    // A turn in a shared queue costs others something, so it costs the client its own charges.
    const queues = demands.filter((each) => each.rule.wait && !each.rule.shadow);
    // It may have passed shadow rules alone, under another version of the others.
    if (!queues.every(({ sure }) => sure)) return [0, cost];
    const shared = queues.some((each) => !isPerClient(each.rule));
    if (!shared || (rule.wait && queues.length === 1)) return [0];
    const surely = isPerClient(rule) && queues.every((each) => !isPerClient(each.rule));
    return surely ? [cost] : [0, cost];
  }
  const { response, body } = exchange;
  if (response === undefined || kind === "lost") return [0, cost];
  if (!wasAnswered(request) && response.status === 499) return [cost];
  const told = Number(response.headers.get("x-tokens") ?? cost);
  const clears = rule.clear && passes(rule.clear, response.status) && canBeCleared(key);
  const used = rule.usage && !clears ? told : cost;
  const counted = rule.count && !passes(rule.count, response.status) ? 0 : used;
  return wasAnswered(request) && (body !== undefined || !rule.usage) ? [counted] : [counted, cost];
}

/** What a request may have asked of one bucket, and the limits that may have been in force there. */
export interface Asked {
  readonly demands: readonly Demand[];
  readonly limits: readonly Limit[];
  /** Whether the bucket surely had no override, surely had this one, or neither. */
  readonly override: "none" | "sure" | "maybe";
  /** What the isolate has asked of the bucket in the last two seconds. */
  readonly recentCost: number;
}

export function chargesOf(history: History, request: Case, asked: Asked): Charge[] {
  const { exchange, kind, decidedBy, endedBy, degraded } = request;
  const { demands, limits, override } = asked;
  const rules = demands.map(({ rule }) => rule);
  const [{ rule, sure: sureRule }] = demands as [Demand];
  const shadow = rules.some((each) => each.shadow);
  if (kind === "rejected" || (kind === "refused" && rules.every((each) => each.shadow))) return [];

  const doubt = degraded || isInDoubt(history, rule.name, exchange, endedBy);
  const eventual = rules.some((each) => each.consistency === "eventual");
  const leased = rules.some((each) => each.consistency === "leased");
  const cost = Math.max(...demands.map((each) => each.cost));
  const finals = demands.flatMap((each) => finalCosts(request, each));
  const [least, most] = [Math.min(...finals), Math.max(...finals)];
  const sure =
    sureRule &&
    !shadow &&
    !degraded &&
    override !== "maybe" &&
    (kind === "admitted" ? exchange.response !== undefined : least > 0 && !doubt) &&
    !(eventual && (doubt || override === "sure"));

  const driftMs = driftOf(history);
  const reportMs = eventual ? TRUST_MS + TRANSIT_MS : 0;
  const waitMs = Math.max(...rules.map((each) => each.wait ?? 0));
  const turnMs = kind === "admitted" ? 0 : waitMs;
  const from = exchange.sentAt - (leased ? TRUST_MS : 0) - driftMs;
  const lateMs = doubt ? waitMs + LATE_MS : shadow ? waitMs : kind === "lost" ? TRANSIT_MS : 0;
  const to = decidedBy + reportMs + lateMs + driftMs;
  const goneBy = doubt ? NEVER : endedBy + reportMs + TRANSIT_MS + TRUST_MS + driftMs;
  const tracked = limits.some((each) => capacityOf(each) <= TRACKED_WITHIN * cost);
  const held =
    !doubt &&
    kind !== "lost" &&
    tracked &&
    override !== "maybe" &&
    rules.every((each) => each.block);
  const base = { of: request, kind: "admission", limits, from, to, held: false, eventual } as const;
  const stands = { standsUntil: sure ? NEVER : -NEVER, goneBy: NEVER };
  const maybe = { standsUntil: -NEVER, goneBy: NEVER };
  const open = sure && kind === "admitted" ? (exchange.response?.at ?? 0) : -NEVER;
  const debt = { ...base, kind: "debt", to: Math.max(to, endedBy + TRANSIT_MS + driftMs) } as const;
  const [kept, mayKeep] = [Math.min(least, cost), Math.min(most, cost)];
  const tenth = Math.floor(Math.max(...limits.map(capacityOf)) / 10);
  const charges: Charge[] = [
    { ...base, amount: kept, ...stands },
    { ...base, amount: mayKeep - kept, ...maybe, standsUntil: open },
    { ...base, amount: cost - mayKeep, standsUntil: open, goneBy, held },
    // A turn that was booked, and given back before it came.
    { ...base, amount: turnMs > 0 && !doubt ? cost : 0, to: to + turnMs, ...maybe, goneBy, held },
    { ...debt, amount: least - cost, ...(doubt ? maybe : stands) },
    { ...debt, amount: most - Math.max(least, cost), ...maybe },
    // After a wait the rules are charged anew. If that call fails, both charges may stay.
    {
      ...base,
      amount: doubt && mostWaitOf(request) > 0 ? cost * request.demands.length : 0,
      ...maybe,
    },
    // The unspent share of a lease.
    {
      ...base,
      amount: leased ? Math.min(tenth, asked.recentCost) : 0,
      standsUntil: -NEVER,
      goneBy: doubt ? NEVER : decidedBy + 2 * TRUST_MS + TRANSIT_MS + driftMs,
    },
  ];
  return charges.filter(({ amount }) => amount > 0);
}
