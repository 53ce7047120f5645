// The latest instant at which a bucket can have had room, given all that may count in it.
import type { Limit } from "../scenario/scenario.ts";
import type { Charge } from "./charges.ts";
import type { History } from "./history.ts";
import { type Bucket, countsOneWay } from "./ledger.ts";
import { endOf } from "./periods.ts";
import { capacityOf, idOf } from "./reading.ts";
import { driftOf, NEVER } from "./timing.ts";

/** A question that reached the bucket at some instant from `from` to `to`. */
export interface Question {
  readonly from: number;
  readonly to: number;
  readonly cost: number;
  /** The request that asks. Its own charges do not count, unless one may have been left behind. */
  readonly of?: Charge["of"];
  /** Counts only what may start a ban: no crash's loss, and no charge that will be given back. */
  readonly forBan?: boolean;
}

type Load = Pick<Charge, "amount" | "to">;

/** A crash's loss is dated no later than this after it. */
const LOSS_AFTER_MS = { own: 5000, pooled: 8000 };
const LONGEST_POOLED_MS = 600_000;

/** A token bucket tells exactly what a refund is worth through this many later charges. */
const EXACT_THROUGH = 6;

/** How long a whole limit takes to come back. */
const spanOf = (form: Limit): number =>
  (form.window ?? NEVER) * Math.max(1, capacityOf(form) / Math.max(1, form.limit));

/** What crashes may have cost: a hundredth each, or in a pool a tenth for each window. */
function lossesOf(history: History, bucket: Bucket, id: string, by: number): Load[] {
  const pooled = bucket.pools !== undefined;
  // A pool can't tell under which form of the limit a key has spent its tenth.
  const forms = (pooled ? bucket.formsInRule : bucket.forms).get(id) ?? [];
  const losing = pooled ? forms.filter((form) => spanOf(form) <= LONGEST_POOLED_MS) : forms;
  const size = Math.max(0, ...losing.map((form) => Math.min(form.limit, capacityOf(form))));
  const amount = Math.floor(size / (pooled ? 10 : 100));
  const apartMs = pooled ? Math.min(...losing.map(spanOf)) : 0;
  // In a pool, the loss goes into the next window that the key opens.
  const opens = pooled && forms.some((form) => form.algorithm === "fixed-window");
  const opensMs = opens ? Math.max(0, ...losing.map(spanOf)) : 0;
  const afterMs = LOSS_AFTER_MS[pooled ? "pooled" : "own"] + opensMs + driftOf(history);
  const losses: Load[] = [];
  let before = by;
  for (const { group, kind, from } of amount > 0 ? history.mishaps.toReversed() : []) {
    if (group !== bucket.rule || kind === "call" || from > before) continue;
    losses.push({ amount, to: from + afterMs });
    before = from - apartMs;
  }
  return losses;
}

/** What a token bucket may have kept of its refunds. Without debt it never holds more than its burst. */
function residueOf(
  made: readonly Charge[],
  gone: readonly Charge[],
  forms: readonly Limit[],
): Load[] {
  if (made.length <= EXACT_THROUGH) return [];
  const inexact = gone.filter((charge) => {
    let later = 0;
    return made.some(
      ({ from, to }) => to >= charge.from && from <= charge.goneBy && ++later > EXACT_THROUGH,
    );
  });
  const loads = inexact.map(({ amount, to, goneBy }) => ({ amount, to: Math.min(to, goneBy) }));
  if (made.some(({ kind, eventual }) => kind === "debt" || eventual)) return loads;
  let left = Math.max(...forms.map(capacityOf));
  return loads
    .sort((a, b) => b.to - a.to)
    .flatMap(({ amount, to }) => {
      const kept = Math.min(amount, left);
      left -= kept;
      return kept > 0 ? [{ amount: kept, to }] : [];
    });
}

/** `loads` are latest first. */
function roomUnder(form: Limit, loads: readonly Load[], free: number): number {
  const { algorithm, period, align, window = 0 } = form;
  let [over, latest] = [-free, -NEVER];
  for (const { amount, to } of loads) {
    over += amount;
    if (over <= 0) continue;
    if (period || align === "clock") return endOf(form, to);
    if (algorithm !== "token-bucket") return to + window + window / 128;
    latest = Math.max(latest, to + (over * window) / Math.max(1, form.limit));
  }
  return latest;
}

export function latestRoom(
  history: History,
  bucket: Bucket,
  limit: Limit,
  asked: Question,
): number {
  const id = idOf(limit);
  const forms = bucket.forms.get(id) ?? [limit];
  const free = capacityOf(limit) - asked.cost;
  if (free < 0 || capacityOf(limit) === 0 || !countsOneWay(forms)) return NEVER;
  const made = bucket.charges.filter(
    (charge) =>
      charge.from <= asked.to &&
      (charge.of !== asked.of ||
        (charge.goneBy === NEVER && charge.standsUntil < 0 && asked.of.degraded)) &&
      charge.limits.some((each) => idOf(each) === id),
  );
  const isGone = ({ held, goneBy }: Charge): boolean =>
    (asked.forBan && held) || goneBy < asked.from;
  const counting = made.filter((charge) => !isGone(charge));
  const residue =
    limit.algorithm === "token-bucket" ? residueOf(made, made.filter(isGone), forms) : [];
  // A crash's loss starts no ban for one window. A token bucket that is never full may feel it longer.
  const feltBy = asked.from - Math.min(...forms.map(spanOf));
  const losses =
    asked.forBan && limit.algorithm !== "token-bucket"
      ? []
      : lossesOf(history, bucket, id, asked.forBan ? feltBy : asked.to);
  const loads = [...counting, ...residue, ...losses].sort((a, b) => b.to - a.to);
  // No request passes a turn that is booked.
  const turns = counting.filter(({ of }) => of.demands.some(({ rule }) => rule.wait));
  const queue = turns.reduce((latest, { to }) => Math.max(latest, to), -NEVER);
  const room = Math.max(queue, ...forms.map((form) => roomUnder(form, loads, free)));
  return room + driftOf(history);
}
