export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number | boolean | undefined>;

const present = (children: Child[]): (Node | string)[] =>
  children.filter((child) => child !== false && child !== undefined);

/** An element. Strings among `children` become text nodes: nothing here ever parses markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes | string = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  const all = typeof attributes === "string" ? { class: attributes } : attributes;
  for (const [name, value] of Object.entries(all)) {
    if (value === undefined || value === false || (name === "class" && value === "")) continue;
    element.setAttribute(name, value === true ? "" : String(value));
  }
  element.append(...present(children));
  return element;
}

/** Returns a function that gives the focus back, to a redrawn twin with the same `data-id` if need be. */
export function rememberFocus(): () => void {
  const held = document.activeElement as HTMLElement | null;
  const id = held?.dataset.id;
  const around = held?.closest<HTMLElement>("[tabindex='-1']");
  return () => {
    if (!held || held.isConnected) return;
    const twins = [...(around ?? document).querySelectorAll<HTMLElement>("[data-id]")];
    (twins.find((each) => each.dataset.id === id) ?? around)?.focus({ preventScroll: true });
  };
}

/** Replaces an element's children, without taking the keyboard's place from its user. */
export function fill(parent: Element, ...children: Child[]): void {
  const refocus = rememberFocus();
  parent.replaceChildren(...present(children));
  refocus();
}
