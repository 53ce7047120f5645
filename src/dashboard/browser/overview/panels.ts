import { type Child, h } from "../dom.ts";
import { clients, figure, number, percent, plural } from "../format.ts";
import type { Counts, Place, Stats } from "../types.ts";
import * as ui from "../widgets.ts";
import { placesWith } from "./conditions.ts";

/** The statistics' name for namespaces past their bound, which can't be chosen. */
export const OTHER = "(other)";

const RECENT_MS = 3 * 60_000;

const decisions = (counts: Counts): number => counts.allowed + counts.refused + counts.wouldRefuse;

/** What needs attention now. */
export function alerts({ breakers, minutes, to }: Stats): Child[] {
  const tripped = breakers.filter(({ state }) => state !== "closed");
  const names = tripped.slice(0, 3).map(({ key, state }) => `${key} is ${state}`);
  const degraded = minutes
    .filter(({ at }) => at > to - RECENT_MS)
    .reduce((sum, minute) => sum + minute.degraded, 0);
  return [
    tripped.length > 0 &&
      ui.notice(
        "bad",
        h("strong", "", `${plural(tripped.length, "breaker")} refusing calls: `),
        `${names.join(", ")}${tripped.length > names.length ? ", …" : "."}`,
      ),
    degraded > 0 &&
      ui.notice(
        "warn",
        h("strong", "", `${plural(degraded, "degraded decision")} in the last 3 minutes: `),
        "a key’s object could not be reached.",
      ),
  ];
}

export function tiles({ totals }: Stats): HTMLElement[] {
  const tile = (label: string, tone: ui.Tone, value: string, note: string): HTMLElement =>
    h(
      "div",
      "card tile",
      h("dt", `swatch ${tone}`, label),
      h("dd", "value", value),
      h("dd", "muted", note),
    );
  const counted = (label: string, tone: ui.Tone, value: number, note: string): HTMLElement =>
    tile(label, tone, figure(value), `${percent(value, decisions(totals))} ${note}`);
  return [
    counted("Allowed", "good", totals.allowed, "of decisions"),
    counted("Refused", "bad", totals.refused, "of decisions"),
    counted("Would refuse", "warn", totals.wouldRefuse, "by shadow rules"),
    counted("Degraded", "info", totals.degraded, "with no object"),
    tile(
      "Clients",
      "plain",
      clients(totals),
      totals.clientsSaturated ? "too many to count" : "distinct, estimated",
    ),
  ];
}

export function topRefused(
  { topRefused }: Stats,
  inspect: (place: Place) => unknown,
  actions: (place: Place) => HTMLElement,
): HTMLElement {
  const counts = topRefused.map(({ refused, wouldRefuse }) => refused + wouldRefuse);
  const rows = topRefused.map((top, index) => {
    const count = counts[index] ?? 0;
    const shadow = top.refused === 0;
    return [
      ui.placeCell(top, inspect, shadow && ui.badge("shadow", "warn")),
      ui.bar(count / Math.max(...counts), shadow ? "warn" : "bad"),
      number(count),
      actions(top),
    ];
  });
  if (rows.length === 0) return ui.empty("Nobody was refused in this range.");
  return ui.table(
    { Key: "", Share: "meter wide", Refusals: "num", Actions: "act" },
    rows,
    "stacks",
  );
}

export function breakers(
  stats: Stats,
  inspect: (place: Place) => unknown,
  buttons: (breaker: Stats["breakers"][number]) => HTMLElement[],
): HTMLElement {
  const degraded = placesWith(stats, "breaker-degraded");
  const among = (places: Place[], { namespace, key }: Place): boolean =>
    places.some((each) => each.namespace === namespace && each.key === key);
  const healthy = (breaker: Stats["breakers"][number]): boolean =>
    breaker.state === "closed" && !among(degraded, breaker);
  // The object of one that has only run degraded has never told its state.
  const unknown = degraded
    .filter((place) => !among(stats.breakers, place))
    .map((place) => [ui.placeCell(place, inspect), ui.badge("degraded", "warn"), ""]);
  const known = stats.breakers
    .toSorted((a, b) => Number(healthy(a)) - Number(healthy(b)))
    .map((breaker) => [
      ui.placeCell(breaker, inspect),
      h(
        "div",
        "badges",
        (breaker.state !== "closed" || healthy(breaker)) && ui.breakerBadge(breaker.state),
        among(degraded, breaker) && ui.badge("degraded", "warn"),
      ),
      h("div", "actions end", ...buttons(breaker)),
    ]);
  const rows = [...unknown, ...known];
  if (rows.length === 0) return ui.empty("No breaker was used in the last 24 hours.");
  return ui.table({ Breaker: "", State: "", Actions: "act" }, rows);
}

export function namespaces({ namespaces }: Stats, choose: (name: string) => unknown): HTMLElement {
  const rows = namespaces
    .toSorted((a, b) => b.refused - a.refused || b.allowed - a.allowed)
    .map((each) => [
      each.name === OTHER ? OTHER : ui.button(each.name, "link", () => choose(each.name)),
      figure(each.allowed),
      figure(each.refused),
      percent(each.refused, decisions(each)),
      clients(each),
    ]);
  if (rows.length === 0) return ui.empty("There was no traffic in this range.");
  const columns = { Name: "", Allowed: "num", Refused: "num", Rate: "num wide", Clients: "num" };
  return ui.table(columns, rows);
}
