import { MOST, NEVER } from "../bounds.ts";
import { InputError } from "../errors.ts";
import { type Decision, decisionOf, type LimitStatus } from "../limits/decision.ts";
import { freshStatus, Gauge, tooCostly } from "../limits/gauge.ts";
import { type Limit, sameLimit } from "../limits/limit.ts";
import type { ChargeRef, Check, Command, LeaseResult, LimitArguments, Result } from "./commands.ts";
import { endHold, fitsWithout, takeHold } from "./holds.ts";
import { type KeyState, live } from "./state.ts";

/** One lease takes at most this part of what is left, so that other isolates still find some. */
const LEASE_SHARE = 10;

/** The key's override if it has one, and otherwise the caller's limits. */
export function limitsInForce(state: KeyState, check: Check, now: number): readonly Limit[] {
  return live(state.override, now)?.limits ?? check.limits;
}

/** Until when the key is blocked or banned for this check. */
function blockEnd({ blockedUntil, shadowBanUntil }: KeyState, { shadow }: Check): number {
  return shadow ? Math.max(blockedUntil, shadowBanUntil) : blockedUntil;
}

/** How long until every limit has room; infinite if one never will. */
function waitFor(state: KeyState, limits: readonly Limit[], cost: number, now: number): number {
  let wait = 0;
  for (const limit of limits) {
    if (tooCostly(limit, cost)) return Number.POSITIVE_INFINITY;
    wait = Math.max(wait, state.gauge(limit)?.waitFor(cost, limit, now) ?? 0);
  }
  return wait;
}

function statusOf(state: KeyState, limit: Limit, now: number, cost?: number): LimitStatus {
  return state.gauge(limit)?.status(limit, now, cost) ?? freshStatus(limit, now, cost ?? 0);
}

function admission(state: KeyState, limits: readonly Limit[], at: number): Decision {
  const statuses = limits.map((limit) => statusOf(state, limit, at));
  return decisionOf("ok", statuses, at);
}

function underBan(status: LimitStatus, banMs: number): void {
  status.remaining = 0;
  status.resetMs = Math.max(status.resetMs, banMs);
  status.refillMs = Math.max(status.refillMs, banMs);
  if (status.retryAfterMs === null) return;
  status.retryAfterMs = Math.max(status.retryAfterMs, banMs);
  status.refillMs = Math.min(status.refillMs, status.retryAfterMs);
}

/** If the override ends before a wait does, the wait is worked out under the caller's own limits. */
function pastOverride(state: KeyState, check: Check, statuses: LimitStatus[], now: number): void {
  const endsAt = live(state.override, now)?.expiresAt ?? NEVER;
  if (endsAt === NEVER) return;
  const outlasting = statuses.filter(({ retryAfterMs }) => now + (retryAfterMs ?? NEVER) >= endsAt);
  if (outlasting.length === 0) return;
  const from = Math.max(endsAt, blockEnd(state, check));
  const wait = from - now + waitFor(state, check.limits, check.cost, from);
  for (const status of outlasting) {
    status.retryAfterMs = Number.isFinite(wait) ? wait : null;
    status.refillMs = Math.min(status.refillMs, wait);
  }
}

function assertRoom(state: KeyState, limits: readonly Limit[], now: number): void {
  if (state.gauges.length + limits.length <= MOST.limitsOnKey) return;
  const held = state.gauges.filter((gauge) => live(gauge, now)).length;
  const added = limits.filter((limit) => !live(state.gauge(limit), now)).length;
  if (held + added > MOST.limitsOnKey) {
    throw new InputError(
      `limits: a key holds at most ${MOST.limitsOnKey} live limits, and this one has ${held}`,
    );
  }
}

/** Charges every limit at `at`, which is later than `now` for a booked turn. */
function spend(
  state: KeyState,
  limits: readonly Limit[],
  cost: number,
  at: number,
  now: number,
): void {
  if (cost === 0) return;
  assertRoom(state, limits, now);
  let plain = at === now;
  for (const limit of limits) {
    let gauge = state.gauge(limit);
    if (gauge === undefined) {
      gauge = new Gauge(limit);
      state.gauges.push(gauge);
      plain = false;
    }
    plain &&= sameLimit(gauge.limit, limit);
    if (at > now) gauge.book(cost, limit, at, now);
    else gauge.charge(cost, limit, now);
  }
  if (plain) state.admitted();
  else state.changed(now);
}

/**
 * A token bucket takes on a new rate at its next charge. A bucket in debt refuses, and so is not
 * charged: this applies a faster rate at once. It returns whether any rate changed.
 */
function applyFasterRates(state: KeyState, limits: readonly Limit[], now: number): boolean {
  const raised = limits.filter((limit) => state.gauge(limit)?.lags(limit, now));
  for (const limit of raised) state.gauge(limit)?.charge(0, limit, now);
  if (raised.length > 0) state.changed(now);
  return raised.length > 0;
}

/** Whether a check is refused only because of charges whose requests are still being decided. */
function isContested(state: KeyState, check: LimitArguments, now: number): boolean {
  const holds = state.holds.filter((hold) => hold.undecidedUntil > now);
  if (holds.length === 0) return false;
  const inForce = { limits: limitsInForce(state, check, now), cost: check.cost };
  return fitsWithout(state, holds, inForce, check.waitMs ?? 0, now);
}

/** Whether a refusal rests on charges that are real and that stand: neither assumed nor held. */
function earnsBan(state: KeyState, check: LimitArguments, now: number): boolean {
  const holds = state.holds.filter((hold) => live(hold, now));
  const limits = limitsInForce(state, check, now).filter(
    (limit) => !state.gauge(limit)?.countsAssumed(limit, now),
  );
  return !fitsWithout(state, holds, { limits, cost: check.cost }, check.waitMs ?? 0, now);
}

/** The limits that a charge was made under, though an override has since begun or ended. */
function limitsCharged(
  { override }: KeyState,
  check: Check,
  { at, waitedMs = 0, names }: ChargeRef,
  now: number,
): readonly Limit[] {
  if (override === undefined) return check.limits;
  const { since = 0, expiresAt } = override;
  const madeAt = Math.min(at - waitedMs, now);
  const [likely, other] =
    since <= madeAt && madeAt < expiresAt
      ? [override.limits, check.limits]
      : [check.limits, override.limits];
  const named = (limits: readonly Limit[]): boolean =>
    limits.length === names?.length && limits.every(({ name }) => names.includes(name));
  const tied = madeAt === since || madeAt === expiresAt;
  return tied && named(other) && !named(likely) ? other : likely;
}

function giveBack(state: KeyState, check: Check, charge: ChargeRef, now: number): void {
  const { at, hold } = charge;
  let changed = endHold(state, hold);
  for (const limit of check.cost > 0 ? limitsCharged(state, check, charge, now) : []) {
    if (state.gauge(limit)?.refund(check.cost, at, now)) changed = true;
  }
  if (changed) state.changed(now);
}

export function peek(state: KeyState, check: Check, now: number): Decision {
  const limits = limitsInForce(state, check, now);
  const statuses = limits.map((limit) => statusOf(state, limit, now, check.cost));
  const banMs = blockEnd(state, check) - now;
  if (banMs > 0) for (const status of statuses) underBan(status, banMs);
  pastOverride(state, check, statuses, now);
  if (banMs > 0) return decisionOf("blocked", statuses, now);
  if (statuses.some((status) => status.retryAfterMs === null)) {
    return decisionOf("too-costly", statuses, now);
  }
  const fits = statuses.every((status) => status.retryAfterMs === 0);
  const decision = decisionOf(fits ? "ok" : "limited", statuses, now);
  if (!fits && isContested(state, check, now)) decision.contested = true;
  return decision;
}

export function limit(state: KeyState, check: LimitArguments, now: number): Decision {
  if (check.replaces) giveBack(state, check, check.replaces, now);
  if (blockEnd(state, check) > now) return peek(state, check, now);
  const limits = limitsInForce(state, check, now);
  let wait = waitFor(state, limits, check.cost, now);
  if (wait > 0 && wait < NEVER && applyFasterRates(state, limits, now))
    wait = waitFor(state, limits, check.cost, now);
  if (wait <= (check.waitMs ?? 0)) {
    spend(state, limits, check.cost, now + wait, now);
    const decision = admission(state, limits, now + wait);
    if (wait > 0) decision.waitedMs = wait;
    const hold = check.hold && takeHold(state, check.hold, check.cost, decision, now);
    if (hold !== undefined) decision.hold = hold;
    return decision;
  }
  if (!check.blockMs || wait === Number.POSITIVE_INFINITY) return peek(state, check, now);
  if (!earnsBan(state, check, now)) return peek(state, check, now);
  const blockedUntil = now + check.blockMs;
  if (check.shadow) state.shadowBanUntil = blockedUntil;
  else state.blockedUntil = blockedUntil;
  state.changed(now);
  return { ...peek(state, check, now), reason: "limited", blockedUntil };
}

export function lease(state: KeyState, command: Command<"lease">, now: number): LeaseResult {
  const decision = limit(state, command, now);
  const affordable = Math.floor(decision.remaining / LEASE_SHARE);
  const spare = decision.allowed && !decision.waitedMs ? Math.min(command.spare, affordable) : 0;
  if (spare === 0) return { decision, spare };
  const limits = limitsInForce(state, command, now);
  spend(state, limits, spare, now, now);
  return { decision: admission(state, limits, now), spare };
}

export function charge(state: KeyState, check: Check, now: number): Decision {
  const limits = limitsInForce(state, check, now);
  const fits = blockEnd(state, check) <= now && waitFor(state, limits, check.cost, now) === 0;
  spend(state, limits, check.cost, now, now);
  if (fits) return admission(state, limits, now);
  // Debt is always written at once.
  if (check.cost > 0) state.changed(now);
  return peek(state, check, now);
}

export function refund(state: KeyState, command: Command<"refund">, now: number): Decision {
  giveBack(state, command, command, now);
  return peek(state, command, now);
}

export function clear(state: KeyState, _command: unknown, now: number): Result<"clear"> {
  if (!state.gauges.some((gauge) => live(gauge, now))) return { cleared: false };
  state.gauges = [];
  state.holds = [];
  state.changed(now);
  return { cleared: true };
}
