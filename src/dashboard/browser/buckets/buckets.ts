import { messageOf, statusOf } from "../api.ts";
import { fill, h } from "../dom.ts";
import { confirmed, toast } from "../feedback.ts";
import { number, plural, rate } from "../format.ts";
import type { Bucket } from "../types.ts";
import { type Context, latest } from "../view.ts";
import * as ui from "../widgets.ts";
import { badgesOf } from "./describe.ts";
import { openInspector } from "./inspector.ts";

const PAGE = 25;
const COLUMNS = { Key: "", Usage: "usage wide", State: "state" };

interface Page {
  buckets: Bucket[];
  cursor: string | null;
}

function usageOf({ limits }: Bucket): HTMLElement | undefined {
  const [tightest] = limits.toSorted((a, b) => a.remaining - b.remaining);
  const text = tightest && h("span", "muted", `${number(tightest.used)} of ${rate(tightest)}`);
  return tightest && h("div", "gauge", ui.usageBar(tightest), text);
}

export function bucketsView(context: Context): HTMLElement {
  const { api, choices, signal } = context;
  const namespace = ui.input({ required: true, value: choices.namespace, list: "namespaces" });
  const key = ui.input({ type: "search", class: "mono", placeholder: "203.0.113." });
  const suggestions = h("datalist", { id: "namespaces" });
  const chips = h("div", "chips");
  const results = h("div", "", ui.empty("Loading…"));
  const tools = h("div", "actions");
  /** The search that the results are of, and the cursor of each page up to the present one. */
  let asked = { namespace: "", prefix: "" };
  let cursors = [""];

  function search(): Promise<void> {
    asked = { namespace: namespace.value.trim() || "default", prefix: key.value };
    return turnTo([""]);
  }

  function turnTo(pages: string[]): Promise<void> {
    cursors = pages;
    return refresh();
  }

  function inspectTyped(): void {
    if (!namespace.reportValidity()) return;
    if (key.value === "") throw new Error("Type the whole key to inspect it.");
    openInspector(context, { namespace: namespace.value.trim(), key: key.value }, refresh);
  }

  async function deleteAll(): Promise<void> {
    const { namespace, prefix } = asked;
    const which = prefix ? [" whose key starts with ", ui.code(prefix)] : [];
    const effect =
      " loses all its state, with blocks, overrides and counters. This can’t be undone.";
    const text = ["Every bucket in ", ui.code(namespace), ...which, effect];
    if (!(await confirmed("Delete these buckets?", "Delete them all", ...text))) return;
    let deleted = 0;
    let cursor: string | null = "";
    while (cursor !== null && !signal.aborted) {
      const query: object = { namespace, prefix, all: prefix === "", cursor };
      const page = await api<{ deleted: number; cursor: string | null }>(
        "DELETE v1/admin/buckets",
        query,
      );
      deleted += page.deleted;
      cursor = page.cursor;
      toast(`Deleted ${plural(deleted, "bucket")}${cursor === null ? "." : " so far…"}`);
    }
    await turnTo([""]);
  }

  function show({ buckets, cursor }: Page): void {
    const rows = buckets.map((bucket) => {
      const place = { namespace: asked.namespace, key: bucket.key };
      const inspect = (): void => openInspector(context, place, refresh);
      return [ui.button(bucket.key, "link mono", inspect), usageOf(bucket), badgesOf(bucket)];
    });
    const pager = [
      cursors.length > 1 && ui.button("Previous", "", () => turnTo(cursors.slice(0, -1))),
      cursor !== null && ui.button("Next", "", () => turnTo([...cursors, cursor])),
    ];
    const none = ui.empty("No bucket matches. An idle key has none.");
    const footer = pager.some(Boolean) && h("footer", "actions end", ...pager);
    fill(results, rows.length > 0 ? ui.table(COLUMNS, rows) : none, footer);
    const scope = asked.prefix
      ? [asked.namespace, ", starting ", ui.code(asked.prefix)]
      : [asked.namespace];
    fill(
      tools,
      h("span", "wraps", ...scope),
      rows.length > 0 && ui.button("Delete all that match", "danger", deleteAll),
    );
  }

  function fail(error: unknown): void {
    const off = statusOf(error) === 409;
    const advice = off && " Type a whole key and choose Inspect.";
    fill(results, ui.notice(off ? "plain" : "bad", messageOf(error), advice));
    fill(tools);
  }

  const load = (): Promise<Page> =>
    api("GET v1/admin/buckets", { ...asked, state: true, limit: PAGE, cursor: cursors.at(-1) });
  const refresh = latest(load, show, fail);

  async function start(): Promise<void> {
    type Listed = { namespaces: { name: string; buckets: number }[] };
    // If this fails so does the search, which says why.
    const listed = await api<Listed>("GET v1/admin/namespaces").catch(() => undefined);
    for (const { name, buckets } of listed?.namespaces ?? []) {
      const chip = ui.button(name, "chip", () => {
        namespace.value = name;
        return search();
      });
      chip.append(" ", h("span", "muted", number(buckets)));
      chips.append(chip);
      suggestions.append(ui.option(name));
    }
    const [largest] = listed?.namespaces.toSorted((a, b) => b.buckets - a.buckets) ?? [];
    if (document.activeElement !== namespace) namespace.value ||= largest?.name ?? "default";
    if (asked.namespace === "") await search();
  }

  void start();
  const fields = [ui.field("Namespace", namespace), ui.field("Key, or how it starts", key, "grow")];
  const buttons = h("div", "actions", ui.submit("Search"), ui.button("Inspect", "", inspectTyped));
  const finder = ui.form("row padded", search, ...fields, buttons, suggestions);
  return h(
    "div",
    "view",
    ui.card("Find a key", "", finder, chips),
    ui.card("Buckets", tools, results),
  );
}
