import { type Api, createApi, messageOf, statusOf } from "./api.ts";
import { fill, h } from "./dom.ts";
import type { ApiKey } from "./types.ts";
import { field, form, input, notice, submit } from "./widgets.ts";

export interface Login {
  readonly api: Api;
  /** `ADMIN_TOKEN`, and not a tenant's key. */
  readonly root: boolean;
  readonly tenants: readonly string[];
}

const WRONG = "That token is wrong or revoked.";

export const brand = (): HTMLElement =>
  h("h1", "brand", h("img", { src: "dashboard/icon.svg", alt: "" }), "Edgeweir");

async function logIn(token: string): Promise<Login> {
  // Anything else can't be sent in a header.
  if (!/^[ -~\u00a0-\u00ff]+$/.test(token)) throw new Error(WRONG);
  const api = createApi(token);
  // With no key this is a 400 for an admin, and calls no object: signing in works in an outage.
  await api("GET v1/admin/bucket").catch((error: unknown) => {
    if (statusOf(error) === 401) throw new Error(WRONG);
    if (statusOf(error) === 403) throw new Error("That key does not have the admin scope.");
    if (statusOf(error) !== 400) throw error;
  });
  try {
    const { keys } = await api<{ keys: ApiKey[] }>("GET v1/admin/keys");
    return { api, root: true, tenants: keys.map(({ tenant }) => tenant) };
  } catch (error) {
    return { api, root: statusOf(error) !== 403, tenants: [] };
  }
}

export function showSignIn(message: string | undefined, enter: (login: Login) => void): void {
  const token = input({ type: "password", required: true });
  const alert = h("div", { role: "alert" }, message !== undefined && notice("bad", message));
  const signIn = async (): Promise<void> => {
    try {
      enter(await logIn(token.value.trim()));
    } catch (error) {
      fill(alert, notice("bad", messageOf(error)));
      token.select();
    }
  };
  const panel = form(
    "card",
    signIn,
    brand(),
    h("p", "muted", "Sign in with ADMIN_TOKEN, or an API key that has the admin scope."),
    field("Token", token),
    alert,
    submit("Sign in"),
    h("p", "muted small", "The token stays in this tab’s memory. Reloading signs you out."),
  );
  document.body.replaceChildren(h("main", "sign-in", panel));
  token.focus();
}
