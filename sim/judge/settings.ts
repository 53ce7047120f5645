// What an admin has set, when nobody can say just when each setting took hold.
import type { Exchange } from "../world/visit.ts";
import { LATE_MS, NEVER } from "./timing.ts";

/** A setting replaces the one before it. `undefined` is the default, which also follows a `ttl`. */
export interface Setting<Value> {
  readonly value: Value | undefined;
  /** If it was stored, that was between these. */
  readonly from: number;
  readonly to: number;
  /** It is known to have been stored. */
  readonly sure: boolean;
  readonly forMs: number;
}

/** What an admin's call has set. A call that was refused as wrong has set nothing. */
export function settingsBy<Value>(
  { exchange, forMs = NEVER }: { readonly exchange: Exchange; readonly forMs?: number },
  value: Value | undefined,
): Setting<Value>[] {
  const { sentAt, endedAt = sentAt, response } = exchange;
  const status = response?.status ?? 503;
  if (status >= 400 && status < 500) return [];
  const sure = status < 400;
  return [{ value, from: sentAt, to: endedAt + (sure ? 0 : LATE_MS), sure, forMs }];
}

/** A span of time, and how long a setting may take to reach whoever reads it then. */
export interface Span {
  readonly from: number;
  readonly to: number;
  readonly lagMs: number;
  readonly driftMs: number;
}

/** Every value that may hold at some instant of the span. */
export function mayHold<Value>(
  settings: readonly Setting<Value>[],
  { from, to, lagMs, driftMs }: Span,
): Set<Value | undefined> {
  const arrived = settings.filter((each) => each.sure && each.to + lagMs + driftMs < from);
  const values = new Set<Value | undefined>(arrived.length === 0 ? [undefined] : []);
  for (const each of settings) {
    if (each.from > to || arrived.some((later) => later.from > each.to)) continue;
    if (each.to + each.forMs + driftMs >= from) values.add(each.value);
    if (each.from + each.forMs - driftMs <= to) values.add(undefined);
  }
  return values;
}
