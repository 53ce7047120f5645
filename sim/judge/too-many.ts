// Never too many: the charges that surely stood together must fit the limit.
import type { Limit } from "../scenario/scenario.ts";
import type { Charge } from "./charges.ts";
import type { Finding } from "./history.ts";
import { type Bucket, countsOneWay, describe } from "./ledger.ts";
import { endOf } from "./periods.ts";
import { capacityOf, idOf } from "./reading.ts";

/** The most that a limit admits from `from` to `to`, in capacities and in refilled tokens. */
type Bound = (from: number, to: number) => { readonly times: number; readonly refill: number };

const UNBOUNDED = { times: Number.POSITIVE_INFINITY, refill: 0 };
const ONCE = { times: 1, refill: 0 };

/** `charges` are all that may have been made, since any of them may have opened a fixed window. */
function boundOf(forms: readonly Limit[], charges: readonly Charge[]): Bound {
  const [form] = forms as [Limit];
  const window = Math.min(...forms.map((each) => each.window ?? 0));
  if (form.period || form.align === "clock") {
    return (from, to) => (to < endOf(form, from) ? ONCE : UNBOUNDED);
  }
  if (form.algorithm === "token-bucket") {
    const rate = Math.max(...forms.map((each) => Math.max(1, each.limit) / (each.window ?? 0)));
    return (from, to) => ({ times: 1, refill: (to - from) * rate });
  }
  if (form.algorithm !== "fixed-window")
    return (from, to) => (to - from < window ? ONCE : UNBOUNDED);
  const fresh = new Set(
    charges
      .map(({ from }) => from)
      .filter((at) => !charges.some(({ from, to }) => from < at && to + window > at)),
  );
  return (from, to) => ({
    times: Math.floor((to - from) / window) + (fresh.has(from) ? 1 : 2),
    refill: 0,
  });
}

/** An eventual key may pass its limit by a tenth for each isolate, unless there is only one. */
function excessOf(forms: readonly Limit[], charges: readonly Charge[]): number {
  const askers = new Set(
    charges.map(({ of, eventual }) => `${of.exchange.isolate.id} ${eventual}`),
  );
  const eventual = [...askers].filter((each) => each.endsWith("true")).length;
  const tenth = Math.floor(
    Math.max(...forms.map((each) => Math.min(each.limit, capacityOf(each)))) / 10,
  );
  return askers.size > 1 ? eventual * tenth : 0;
}

function checkLimit(bucket: Bucket, id: string, forms: readonly Limit[]): Finding | undefined {
  const capacityIn = ({ limits }: Charge): number =>
    Math.max(-1, ...limits.filter((limit) => idOf(limit) === id).map(capacityOf));
  const charges = bucket.charges.filter((charge) => capacityIn(charge) >= 0);
  const bound = boundOf(forms, charges);
  const excess = excessOf(forms, charges);
  const sure = charges
    .filter(({ standsUntil, to }) => standsUntil > to)
    .map((charge) => ({ ...charge, capacity: capacityIn(charge) }))
    .sort((a, b) => b.from - a.from);
  for (const last of sure) {
    if (last.kind === "debt") continue;
    // An isolate may admit its tenth unasked, also to a key in debt or over a lowered limit.
    const unasked = last.eventual && excess > 0;
    // Whichever admission of these came last saw all the others, and had to fit its own limit.
    const together = sure.filter(
      ({ kind, to, standsUntil }) =>
        standsUntil > last.to && (kind === "debt" ? !unasked && to <= last.from : to <= last.to),
    );
    let [sum, capacity] = [0, last.capacity];
    for (const each of together) {
      sum += each.amount;
      if (unasked || each.to >= last.from) capacity = Math.max(capacity, each.capacity);
      if (each.from > last.from) continue;
      const { times, refill } = bound(each.from, last.to);
      if (times === UNBOUNDED.times) break;
      // Earlier windows may have had a larger limit, and debt.
      if (times > 1 && (forms.length > 1 || charges.some(({ kind }) => kind === "debt"))) break;
      const most = Math.floor(times * (capacity + excess) + refill);
      if (sum <= most) continue;
      const span = `from ${Math.round(each.from)} to ${Math.round(last.to)} ms`;
      return {
        kind: last.eventual ? "past the bound" : "too many",
        what: `${describe(bucket)} admitted ${sum} ${span}, where "${id}" allows ${most}`,
        exchange: last.of.exchange,
      };
    }
  }
  return undefined;
}

export function tooMany(bucket: Bucket): Finding[] {
  return [...bucket.forms]
    .filter(([, forms]) => countsOneWay(forms))
    .flatMap(([id, forms]) => checkLimit(bucket, id, forms) ?? []);
}
