import { NEVER } from "../bounds.ts";
import { toWideInteger } from "../counter.ts";
import { type Limit, windowAt } from "../limits/limit.ts";
import type { BucketView, Command, LimitView, Result } from "./commands.ts";
import { type KeyState, live, type Override } from "./state.ts";

const instant = (time: number): number | null => (time >= NEVER ? null : time);

function limitView(shown: Limit, now: number): LimitView {
  const { name, algorithm, limit, capacity, align, calendar } = shown;
  const view: LimitView = { name, algorithm, limit, windowMs: windowAt(shown, now) };
  if (calendar) return { ...view, algorithm: "fixed-window", ...calendar };
  if (algorithm === "token-bucket") view.burst = capacity;
  if (algorithm === "fixed-window") view.align = align;
  return view;
}

function overrideView({ limits, expiresAt }: Override, now: number): Result<"override"> {
  return { limits: limits.map((limit) => limitView(limit, now)), expiresAt: instant(expiresAt) };
}

export function inspect(state: KeyState, _command: unknown, now: number): BucketView | null {
  const { createdAt, updatedAt, expiresAt } = state;
  if (expiresAt <= now) return null;
  const override = live(state.override, now);
  const limits = state.gauges
    .filter((gauge) => live(gauge, now))
    .map((gauge) => {
      const limit = override?.limits.find((each) => state.gauge(each) === gauge) ?? gauge.limit;
      const { remaining, resetMs } = gauge.status(limit, now);
      return { ...limitView(limit, now), used: gauge.used(limit, now), remaining, resetMs };
    });
  const view: BucketView = { createdAt, updatedAt, expiresAt: instant(expiresAt), limits };
  const breaker = live(state.breaker, now);
  const bulkhead = live(state.bulkhead, now);
  const counter = live(state.counter, now);
  if (breaker) view.breaker = breaker.view(now);
  if (bulkhead) view.bulkhead = bulkhead.status(now);
  if (counter) {
    const value = toWideInteger(counter.value);
    view.counter = { value, ...counter.width, expiresAt: instant(counter.expiresAt) };
  }
  if (state.blockedUntil > now) view.blockedUntil = state.blockedUntil;
  if (override) view.override = overrideView(override, now);
  return view;
}

export function remove(state: KeyState, _command: unknown, now: number): Result<"delete"> {
  const deleted = state.expiresAt > now;
  // Every part has expired by `NEVER`, so this drops them all.
  if (deleted) state.changed(NEVER);
  return { deleted };
}

export function override(
  state: KeyState,
  { limits, ttlMs }: Command<"override">,
  now: number,
): Result<"override"> {
  const { since = 0 } = live(state.override, now) ?? { since: now };
  const stored = { limits, since, expiresAt: ttlMs === undefined ? NEVER : now + ttlMs };
  state.override = stored;
  state.changed(now);
  return overrideView(stored, now);
}

export function clearOverride(
  state: KeyState,
  _command: unknown,
  now: number,
): Result<"clear-override"> {
  const override = live(state.override, now);
  if (!override) return { deleted: false };
  state.override = { ...override, expiresAt: now };
  state.changed(now);
  return { deleted: true };
}

export function block(state: KeyState, command: Command<"block">, now: number): Result<"block"> {
  state.blockedUntil = now + command.durationMs;
  state.changed(now);
  return { blockedUntil: state.blockedUntil };
}

export function unblock(state: KeyState, _command: unknown, now: number): Result<"unblock"> {
  if (Math.max(state.blockedUntil, state.shadowBanUntil) <= now) return { deleted: false };
  state.blockedUntil = 0;
  state.shadowBanUntil = 0;
  state.changed(now);
  return { deleted: true };
}
