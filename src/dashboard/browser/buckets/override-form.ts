import { h } from "../dom.ts";
import { duration } from "../format.ts";
import type { Limit } from "../types.ts";
import * as ui from "../widgets.ts";

const ALGORITHMS = ["sliding-window", "token-bucket", "fixed-window"];

function limitRow(was?: Limit): { element: HTMLElement; read(): object } {
  const limit = ui.input({
    type: "number",
    min: "0",
    required: true,
    value: `${was?.limit ?? ""}`,
  });
  const window = ui.input({ required: true, value: duration(was?.windowMs ?? 60_000) });
  const algorithm = h("select", "", ...ALGORITHMS.map((name) => ui.option(name)));
  algorithm.value = was?.algorithm ?? "sliding-window";
  const fields = [ui.field("Limit", limit), ui.field("Per", window)];
  return {
    element: h("div", "row", ...fields, ui.field("Algorithm", algorithm, "grow")),
    read() {
      const edited = {
        limit: limit.valueAsNumber,
        window: window.value,
        algorithm: algorithm.value,
      };
      if (was?.algorithm !== algorithm.value) return edited;
      // A limit's name finds what the key has used. Defaults follow the edit; choices are kept.
      const name = was.name === duration(was.windowMs) ? undefined : was.name;
      const burst = was.burst === was.limit ? undefined : was.burst;
      return { ...edited, name, burst, align: was.align };
    },
  };
}

/** Starts from all of the key's limits, as an override replaces them all. */
export function overrideForm(limits: Limit[], save: (body: object) => Promise<void>): HTMLElement {
  const rows = limits.length > 0 ? limits.map(limitRow) : [limitRow()];
  const ttl = ui.input({ placeholder: "ever, or such as 7d" });
  return ui.form(
    "stack spaced",
    () => save({ limits: rows.map((row) => row.read()), ttl: ttl.value.trim() || undefined }),
    ...rows.map(({ element }) => element),
    h("div", "row", ui.field("Override for", ttl, "grow"), ui.submit("Set override", "")),
  );
}
