import { messageOf, statusOf } from "../api.ts";
import { breakerButtons } from "../breaker.ts";
import { type Child, fill, h } from "../dom.ts";
import { confirmed, showDialog, toast } from "../feedback.ts";
import { instant, plural, rate } from "../format.ts";
import type { Bucket, Place } from "../types.ts";
import { type Context, latest } from "../view.ts";
import * as ui from "../widgets.ts";
import { badgesOf, facts, limitDetails } from "./describe.ts";
import { overrideForm } from "./override-form.ts";

const NO_BUCKET = "This key has no bucket: it is idle or was deleted, and has its whole limit.";

const section = (title: string, ...body: Child[]): HTMLElement =>
  h("section", "", h("h3", "", title), ...body);

/** One key's state, and all that can be done to it. `changed` is called after each change. */
export function openInspector(context: Context, place: Place, changed: () => unknown): void {
  const { api, signal } = context;
  const body = h("div", "", ui.empty("Loading…"));
  const about = (): Child[] => [ui.code(place.key), " in ", ui.code(place.namespace)];

  async function after(): Promise<void> {
    void changed();
    await refresh();
  }

  async function change(route: string, done: string, sent?: object): Promise<void> {
    await api(route, place, sent);
    await after();
    toast(done);
  }

  /** A change that is confirmed first. `effect` ends a sentence that begins with the key. */
  async function risky(verb: string, effect: string, run: () => Promise<void>): Promise<void> {
    if (await confirmed(`${verb}?`, verb, ...about(), effect)) await run();
  }

  function blocking(until: number | undefined): HTMLElement {
    if (until !== undefined) {
      const lift = (): Promise<void> => change("DELETE v1/admin/block", "The block is lifted.");
      const text = h("span", "", `Blocked until ${instant(until)}`);
      return h("div", "split", text, ui.button("Unblock", "", lift, "Block"));
    }
    const time = ui.input({ required: true, value: "15m" });
    const block = (): Promise<void> =>
      risky("Block this key", ` will be refused for ${time.value}.`, () =>
        change("PUT v1/admin/block", "The key is blocked.", { duration: time.value }),
      );
    return ui.form("row", block, ui.field("Block for", time, "grow"), ui.submit("Block", "danger"));
  }

  function overriding(bucket: Bucket | undefined): Child[] {
    const override = bucket?.override;
    const editor = overrideForm(override?.limits ?? bucket?.limits ?? [], (sent) =>
      change("PUT v1/admin/override", "The override is live.", sent),
    );
    if (!override) return [editor];
    const until = override.expiresAt === null ? "removed" : instant(override.expiresAt);
    const remove = (): Promise<void> =>
      risky("Remove the override", " goes back to its usual limits.", () =>
        change("DELETE v1/admin/override", "The override is removed."),
      );
    const text = h("span", "", `${override.limits.map(rate).join(", ")}, until ${until}`);
    return [h("div", "split", text, ui.button("Remove override", "danger", remove)), editor];
  }

  function breaking({ breaker }: Partial<Bucket> = {}): HTMLElement {
    const text = breaker
      ? `${plural(breaker.failures, "failure")} in ${plural(breaker.calls, "recent call")}`
      : "None is in use on this key.";
    const buttons = breakerButtons(api, place, breaker?.state ?? "closed", after);
    return h("div", "split", h("span", "muted", text), h("div", "actions", ...buttons));
  }

  function deleting(): HTMLElement {
    const effect = " loses all its state: usage, block, override, breaker and counter.";
    const remove = (): Promise<void> =>
      risky("Delete this bucket", effect, () =>
        change("DELETE v1/admin/bucket", "The bucket is deleted."),
      );
    const text = h("span", "muted", "The key starts afresh.");
    return h("div", "split", text, ui.button("Delete bucket", "danger", remove));
  }

  function show(bucket: Bucket | undefined): void {
    const state = bucket
      ? [badgesOf(bucket), ...bucket.limits.map(limitDetails), facts(bucket)]
      : [ui.notice("plain", NO_BUCKET)];
    fill(
      body,
      h("section", "", ...state),
      bucket && section("Delete", deleting()),
      section("Block", blocking(bucket?.blockedUntil)),
      section("Override", ...overriding(bucket)),
      // On a key with limits a breaker would refuse nothing, which is not what Open suggests.
      (bucket?.breaker || !bucket?.limits.length) && section("Breaker", breaking(bucket)),
    );
  }

  const refresh = latest(
    () => api<Bucket>("GET v1/admin/bucket", place),
    show,
    (error) => {
      if (statusOf(error) === 404) show(undefined);
      else fill(body, ui.notice("bad", messageOf(error)));
    },
  );

  const close = (): void => dialog.close();
  const title = h(
    "div",
    "stack",
    h("span", "muted small", place.namespace),
    h("h2", "mono", place.key),
  );
  const buttons = [ui.button("Refresh", "quiet", refresh), ui.button("Close", "", close)];
  const dialog = h(
    "dialog",
    { class: "drawer", "aria-label": "Bucket", closedby: "any" },
    h("div", { tabindex: -1 }, h("header", "split", title, h("div", "actions", ...buttons)), body),
  );
  signal.addEventListener("abort", close);
  void showDialog(dialog).then(() => signal.removeEventListener("abort", close));
  void refresh();
}
