import { messageOf, statusOf } from "../api.ts";
import { breakerButtons } from "../breaker.ts";
import { openInspector } from "../buckets/inspector.ts";
import { fill, h } from "../dom.ts";
import { clock, duration } from "../format.ts";
import type { Place, Stats } from "../types.ts";
import { linkTo } from "../url-state.ts";
import { type Context, latest, poll } from "../view.ts";
import * as ui from "../widgets.ts";
import { Chart } from "./chart.ts";
import { conditionAlerts, conditionTable } from "./conditions.ts";
import * as panels from "./panels.ts";
import { rowActions } from "./row-actions.ts";
import { seriesOf } from "./series.ts";

/** Each range, and the seconds between refreshes: a longer one reads more rows. */
const RANGES: Record<string, number> = { "5m": 5, "15m": 5, "1h": 5, "6h": 30, "24h": 60 };

const RANGE_LABELS = Object.fromEntries(Object.keys(RANGES).map((range) => [range, range]));

export function overview(context: Context): HTMLElement {
  const { api, choices, signal } = context;
  const chart = new Chart(signal);
  const namespace = h("select");
  const names = new Set<string>();
  const status = h("span", "status muted", "Loading…");
  const alerts = h("div", "alerts");
  const tiles = h("dl", "tiles");
  const top = h("div");
  const breakers = h("div");
  const namespaces = h("div");
  const traffic = ui.card("Decisions", chart.legend, chart.element);
  const conditions = h("div");
  const seen = ui.card("Conditions", "In the last 3 minutes", conditions);
  const side = [seen, ui.card("Breakers", "", breakers), ui.card("Namespaces", "", namespaces)];
  const refused = ui.card("Most refused", "Estimates, never too high", top);
  const columns = h("div", "columns", refused, h("div", "view", ...side));
  const body = h("div", { class: "view", hidden: true }, tiles, traffic, columns);
  const filters = h("div", "toolbar", ui.field("Namespace", namespace, "inline"));
  const actions = rowActions(context, drawTopRefused);
  const range = (): string => (Object.hasOwn(RANGES, choices.range) ? choices.range : "1h");
  const inspect = (place: Place): void => openInspector(context, place, refresh);
  let shown: Stats | undefined;

  function drawTopRefused(): void {
    if (shown) fill(top, panels.topRefused(shown, inspect, actions));
  }

  function chooseRange(chosen: string): Promise<void> {
    context.choose({ range: chosen });
    return refresh();
  }

  function offer(more: string[]): void {
    const fresh = more.filter((name) => !names.has(name) && name !== panels.OTHER);
    // Redrawing the options would close the list under someone who is choosing.
    if (fresh.length === 0) return;
    for (const name of fresh) names.add(name);
    fill(namespace, ...[...names].sort().map((name) => ui.option(name, name || "All")));
    namespace.value = choices.namespace;
  }

  function choose(name: string): Promise<void> {
    context.choose({ namespace: name });
    namespace.value = name;
    return refresh();
  }

  function show(stats: Stats): void {
    if (signal.aborted) return;
    const series = seriesOf(stats);
    shown = stats;
    offer(stats.namespaces.map(({ name }) => name));
    body.hidden = false;
    body.classList.remove("stale");
    status.className = "status swatch good";
    fill(status, `Live, ${clock(stats.to, true)}`);
    fill(alerts, ...panels.alerts(stats), ...conditionAlerts(stats));
    fill(tiles, ...panels.tiles(stats));
    fill(
      traffic.querySelector("h2") as Element,
      `Decisions per ${duration(series.stepMs).replace(/^1m/, "minute")}`,
    );
    chart.show(series);
    drawTopRefused();
    fill(
      breakers,
      panels.breakers(stats, inspect, (each) => breakerButtons(api, each, each.state, refresh)),
    );
    seen.hidden = !stats.conditions?.length;
    fill(conditions, conditionTable(stats, inspect));
    fill(namespaces, panels.namespaces(stats, choose));
  }

  function fail(error: unknown): void {
    const off = statusOf(error) === 409;
    const link = h("a", { href: linkTo("buckets", { tenant: choices.tenant }) }, "Buckets");
    filters.hidden = off;
    body.classList.add("stale");
    status.className = "status swatch bad";
    fill(status, shown ? `Stale since ${clock(shown.to, true)}` : "No figures");
    const text = `${messageOf(error).replace(/\.$/, "")}. You can still act on a key under `;
    fill(alerts, ui.notice(off ? "plain" : "bad", text, link, "."));
  }

  const load = (): Promise<Stats> =>
    api("GET v1/admin/stats", { namespace: choices.namespace, range: range() });
  const refresh = latest(load, show, fail);

  offer(choices.namespace ? ["", choices.namespace] : [""]);
  namespace.addEventListener("change", () => choose(namespace.value));
  filters.append(ui.segments("Range", RANGE_LABELS, range(), chooseRange), status);
  void poll(refresh, () => (RANGES[range()] ?? 5) * 1000, signal);
  return h("div", "view", filters, alerts, body);
}
