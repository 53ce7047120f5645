import { messageOf } from "./api.ts";
import { type Child, h, rememberFocus } from "./dom.ts";

const TOAST_MS = 5000;

/** Shows a modal dialog, and removes it when it closes. */
export function showDialog(dialog: HTMLDialogElement): Promise<string> {
  const refocus = rememberFocus();
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      refocus();
      resolve(dialog.returnValue);
    });
  });
}

/** Asks before something that destroys or disrupts. Enter alone cancels. */
export async function confirmed(title: string, action: string, ...text: Child[]): Promise<boolean> {
  const cancel = h("button", { type: "button", autofocus: true }, "Cancel");
  const accept = h("button", { type: "button", class: "danger solid" }, action);
  const dialog = h(
    "dialog",
    { class: "modal", role: "alertdialog", "aria-label": title, "aria-describedby": "question" },
    h("h2", "", title),
    h("p", { id: "question" }, ...text),
    h("div", "actions end", cancel, accept),
  );
  cancel.addEventListener("click", () => dialog.close());
  accept.addEventListener("click", () => dialog.close("yes"));
  return (await showDialog(dialog)) === "yes";
}

/** Says how an action went. A failure stays until it is dismissed, or the next action. */
export function toast(text: string, failed = false): void {
  clearToast();
  const dismiss = h("button", { type: "button", "aria-label": "Dismiss" }, "×");
  const attributes = {
    class: failed ? "toast failed" : "toast",
    role: failed ? "alert" : "status",
  };
  const element = h("div", attributes, h("span", "", text), dismiss);
  dismiss.addEventListener("click", () => element.remove());
  // Outside an open dialog it would be dimmed, and silent to a screen reader.
  ([...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body).append(element);
  if (!failed) setTimeout(() => element.remove(), TOAST_MS);
}

const clearToast = (): void => document.querySelector(".toast")?.remove();

/** Runs a control's action, one at a time, and shows its failure. */
export async function attempt(control: Element, action: () => unknown): Promise<void> {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  clearToast();
  try {
    await action();
  } catch (error) {
    toast(messageOf(error), true);
  } finally {
    control.ariaBusy = null;
  }
}
