import { type Api, statusOf } from "./api.ts";
import { apiKeysView } from "./api-keys.ts";
import { bucketsView } from "./buckets/buckets.ts";
import { fill, h } from "./dom.ts";
import { overview } from "./overview/overview.ts";
import { brand, type Login } from "./sign-in.ts";
import type { Context, View } from "./view.ts";
import { button, field, option } from "./widgets.ts";

const VIEWS: Record<string, [label: string, view: View]> = {
  "#overview": ["Overview", overview],
  "#buckets": ["Buckets", bucketsView],
  "#keys": ["API keys", apiKeysView],
};

/** The page after signing in. `leave` is called once, with the reason if it was not by choice. */
export function showShell(login: Login, leave: (reason?: string) => void): void {
  const session = new AbortController();
  let shown = new AbortController();
  const choices = { tenant: login.root ? "default" : "", namespace: "", range: "1h" };
  const hashes = Object.keys(VIEWS).filter((hash) => login.root || hash !== "#keys");
  const links = hashes.map((hash) => h("a", { href: hash }, VIEWS[hash]?.[0]));
  const main = h("main", { tabindex: -1 });
  const tenants = new Set<string>();
  const tenant = h("select", { disabled: !login.root });
  const switcher = field("Tenant", tenant, "inline");
  switcher.hidden = true;

  function signOut(reason?: string): void {
    if (session.signal.aborted) return;
    session.abort();
    shown.abort();
    leave(reason);
  }

  function sawTenant(name: string): void {
    if (tenants.has(name)) return;
    tenants.add(name);
    fill(tenant, ...[...tenants].sort().map((each) => option(each)));
    tenant.value = choices.tenant || name;
    switcher.hidden = false;
  }

  /** Bound to one tenant, so that work under way is not moved to another by a switch. */
  function apiFor(name: string): Api {
    return <Answer>(route: string, query?: object, body?: object): Promise<Answer> =>
      login.api<Answer>(route, { tenant: name, ...query }, body).catch((error: unknown) => {
        if (statusOf(error) === 401) signOut("The token is no longer valid.");
        throw error;
      });
  }

  function show(): void {
    shown.abort();
    shown = new AbortController();
    const hash = hashes.includes(location.hash) ? location.hash : "#overview";
    for (const link of links) link.ariaCurrent = link.hash === hash ? "page" : null;
    const api = apiFor(choices.tenant);
    const context: Context = { api, signal: shown.signal, choices, sawTenant };
    fill(main, VIEWS[hash]?.[1](context));
  }

  function jumpToSearch(event: KeyboardEvent): void {
    const typing = (event.target as Element).closest("input, select, dialog");
    if (event.key !== "/" || typing || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    if (location.hash !== "#buckets") {
      history.pushState(null, "", "#buckets");
      show();
    }
    main.querySelector<HTMLElement>("[type=search]")?.focus();
  }

  tenant.addEventListener("change", () => {
    Object.assign(choices, { tenant: tenant.value, namespace: "" });
    show();
  });
  addEventListener("hashchange", show, { signal: session.signal });
  addEventListener("keydown", jumpToSearch, { signal: session.signal });
  if (login.root) for (const name of ["default", ...login.tenants]) sawTenant(name);

  const out = button("Sign out", "quiet", () => signOut());
  const nav = h("nav", { "aria-label": "Views" }, ...links);
  const top = h("div", "", brand(), nav, h("div", "actions", switcher, out));
  document.body.replaceChildren(h("header", "top", top), main);
  show();
  main.focus();
}
