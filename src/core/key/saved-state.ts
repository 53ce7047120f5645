import { Breaker, type SavedBreaker } from "../breaker/breaker.ts";
import { Bulkhead, type SavedBulkhead } from "../bulkhead/bulkhead.ts";
import { Counter, type SavedCounter } from "../counter.ts";
import { Gauge, type SavedGauge } from "../limits/gauge.ts";
import { type Hold, KeyState, type Override } from "./state.ts";

const FORMAT = 1;

/** A key's state as plain JSON data. Every later version must open what this one stores. */
export interface SavedState {
  format: number;
  createdAt: number;
  updatedAt: number;
  /** Code that does not know `Limit.calendar` enforces a stricter limit, so it needs no new format. */
  limits: SavedGauge[];
  /** Code that does not know this field takes the charges to stand, so it needs no new format. */
  holds?: readonly Hold[];
  blockedUntil?: number;
  shadowBanUntil?: number;
  override?: Override;
  breaker?: SavedBreaker;
  bulkhead?: SavedBulkhead;
  counter?: SavedCounter;
}

export function saveState(state: KeyState): SavedState {
  const saved: SavedState = {
    format: FORMAT,
    createdAt: state.createdAt,
    updatedAt: state.updatedAt,
    limits: state.gauges.map((gauge) => gauge.save()),
  };
  if (state.holds.length > 0) saved.holds = state.holds;
  if (state.blockedUntil) saved.blockedUntil = state.blockedUntil;
  if (state.shadowBanUntil) saved.shadowBanUntil = state.shadowBanUntil;
  if (state.override) saved.override = state.override;
  if (state.breaker) saved.breaker = state.breaker.save();
  if (state.bulkhead) saved.bulkhead = state.bulkhead.save();
  if (state.counter) saved.counter = state.counter.save();
  return saved;
}

/** Opens saved state; without any, a fresh key. A newer format is an error, never a fresh key. */
export function loadState(saved?: SavedState): KeyState {
  const state = new KeyState();
  if (saved === undefined) return state;
  if (saved.format !== FORMAT) {
    throw new Error(`the key is stored in format ${saved.format}; this version reads ${FORMAT}`);
  }
  state.createdAt = saved.createdAt;
  state.updatedAt = saved.updatedAt;
  state.gauges = saved.limits.map((gauge) => new Gauge(gauge.limit, gauge));
  if (saved.holds) state.holds = saved.holds;
  state.blockedUntil = saved.blockedUntil ?? 0;
  state.shadowBanUntil = saved.shadowBanUntil ?? 0;
  state.override = saved.override;
  state.breaker = saved.breaker && new Breaker(saved.breaker.policy, saved.breaker);
  state.bulkhead = saved.bulkhead && new Bulkhead(saved.bulkhead.policy, saved.bulkhead);
  state.counter = saved.counter && new Counter(saved.counter);
  return state;
}
