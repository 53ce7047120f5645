import type { Api } from "./api.ts";
import { confirmed, toast } from "./feedback.ts";
import type { BreakerState, Place } from "./types.ts";
import { button, code } from "./widgets.ts";

const ACTIONS = {
  open: ["Open", " will refuse every call until it is reset.", "The breaker is open."],
  reset: ["Reset", " will close, and let all traffic through at once.", "The breaker is closed."],
} as const;

/** Open, Reset, or both, as fits the state. */
export function breakerButtons(
  api: Api,
  { namespace, key }: Place,
  state: BreakerState,
  changed: () => Promise<void>,
): HTMLElement[] {
  const actions = state === "closed" ? (["open"] as const) : (["open", "reset"] as const);
  return actions.map((action) => {
    const [verb, effect, done] = ACTIONS[action];
    const run = async (): Promise<void> => {
      const about = [code(key), " in ", code(namespace), effect];
      if (!(await confirmed(`${verb} this breaker?`, `${verb} breaker`, ...about))) return;
      await api("POST v1/admin/breaker", { namespace, key }, { action });
      toast(done);
      await changed();
    };
    // One that has tripped closes again by itself, unless it is held open.
    const label = action === "open" && state !== "closed" ? "Hold open" : verb;
    return button(label, action === "open" ? "danger" : "", run, `${action} ${namespace}/${key}`);
  });
}
