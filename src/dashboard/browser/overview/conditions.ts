import { type Child, h } from "../dom.ts";
import { plural, roughly } from "../format.ts";
import type { Condition, Place, Stats } from "../types.ts";
import * as ui from "../widgets.ts";

const BADGES: Record<Condition, [text: string, tone: ui.Tone]> = {
  "breaker-degraded": ["breaker degraded", "warn"],
  "bulkhead-degraded": ["bulkhead degraded", "warn"],
  relayed: ["relayed", "plain"],
};

export const placesWith = ({ conditions = [] }: Stats, wanted: Condition): Place[] =>
  conditions.filter(({ condition }) => condition === wanted);

/** Relays are the limiter at work, so only what is degraded gets an alert. */
export function conditionAlerts(stats: Stats): Child[] {
  return (["breaker", "bulkhead"] as const).map((layer) => {
    const keys = placesWith(stats, `${layer}-degraded`).map(({ key }) => key);
    if (keys.length === 0) return undefined;
    return ui.notice(
      "warn",
      h("strong", "", `${plural(keys.length, layer)} degraded in the last 3 minutes: `),
      `${keys.slice(0, 3).join(", ")}${keys.length > 3 ? ", …" : "."} `,
      "Isolates that can’t reach the object decide alone, by ",
      ui.code("onFailure"),
      ".",
    );
  });
}

/** A relayed pool is listed under its own name, which is no key to inspect. */
function cellOf(place: Place, inspect: (place: Place) => unknown): HTMLElement {
  if (!place.key.startsWith("(pool ")) return ui.placeCell(place, inspect);
  return h("div", "place", h("span", "mono", place.key), h("span", "muted small", place.namespace));
}

export function conditionTable(
  { conditions = [], to }: Stats,
  inspect: (place: Place) => unknown,
): HTMLElement {
  const rows = conditions
    .toSorted((a, b) => Number(a.condition === "relayed") - Number(b.condition === "relayed"))
    .map((each) => [
      cellOf(each, inspect),
      ui.badge(...BADGES[each.condition]),
      `${roughly(to - each.seenAt)} ago`,
    ]);
  return ui.table({ Key: "", Condition: "", Seen: "num" }, rows);
}
