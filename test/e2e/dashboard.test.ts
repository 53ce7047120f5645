import { describe, expect, onTestFinished, test } from "vitest";
import {
  confirm,
  dashboardOf,
  faultIn,
  goTo,
  MARKUP,
  NO_BROWSER,
  press,
  region,
  sees,
  seesRefreshed,
} from "../support/dashboard.ts";
import { ADMIN_TOKEN, deploy } from "../support/deploy.ts";

const CONFIG = `{
  timeout: "20s",
  origins: [{ target: () => new Response("ok") }],
  rules: [{ name: "per-ip", limit: 2, window: "1h" }],
}`;
const { app, visit } = await dashboardOf(CONFIG);

const limit = async (namespace, key, init) =>
  (await app.api("POST /v1/limit", { namespace, key, limit: 1, window: "1h" }, init)).body;
const newKey = async (tenant, scopes) =>
  (await app.api("POST /v1/admin/keys", { tenant, scopes })).body;

async function find(page, namespace, key, action = "Search") {
  await goTo(page, "Buckets");
  await page.getByLabel("Key, or how it starts").fill(key);
  await page.getByRole("combobox", { name: "Namespace" }).fill(namespace);
  await press(page, action);
}

describe.skipIf(NO_BROWSER)("in Chromium", () => {
  test("an admin finds a refused client and deletes its bucket, and it is admitted", async () => {
    const ip = "203.0.113.7";
    const page = await visit();
    await sees(page, "Live,");
    for (const status of [200, 200, 429]) expect(await app.status("/", { ip })).toBe(status);

    await seesRefreshed(page, region(page, "Most refused"), ip);
    await press(region(page, "Most refused"), ip);
    await sees(page, "2 used, 0 left");
    await press(page, "Delete bucket");
    await confirm(page, "Cancel");
    expect(await app.status("/", { ip })).toBe(429);

    await press(page, "Delete bucket");
    await confirm(page, "Delete this bucket");
    await sees(page, "This key has no bucket");
    expect(await page.getByRole("dialog").innerText()).not.toContain("Breaker");
    expect(await app.status("/", { ip })).toBe(200);
    await press(page, "Refresh");
    await sees(page, "1 used, 1 left");
  });

  test("a key that is markup shows as text wherever it appears", async () => {
    for (let i = 0; i < 2; i++) await limit("markup", MARKUP);
    const page = await visit();
    await press(region(page, "Most refused"), MARKUP);
    await page.getByRole("heading", { name: MARKUP }).waitFor();
    await press(page, "Delete bucket");
    await sees(page.getByRole("alertdialog"), MARKUP);
    expect(await page.locator("img[src=x]").count()).toBe(0);
    await confirm(page, "Cancel");
    await press(page, "Close");
    await find(page, "markup", "<img");
    await sees(region(page, "Buckets").getByRole("table"), MARKUP);
  });

  test("a key is blocked, unblocked and overridden, and a wrong duration is caught first", async () => {
    await limit("plans", "acme");
    const page = await visit();
    await find(page, "plans", "acme", "Inspect");
    await page.getByLabel("Block for").fill("1h30m");
    await press(page.getByRole("dialog"), "Block");
    expect(await faultIn(page.getByLabel("Block for"))).toContain("such as 90m");
    expect(await page.getByRole("alertdialog").count()).toBe(0);
    await page.getByLabel("Block for").fill("90m");
    await press(page.getByRole("dialog"), "Block");
    await confirm(page, "Block this key");
    await sees(page, "Blocked until");
    expect((await limit("plans", "acme")).reason).toBe("blocked");
    await press(page, "Unblock");
    await sees(page, "The block is lifted.");

    await page.getByLabel("Limit", { exact: true }).fill("5");
    await page.getByLabel("Override for").fill("7d");
    await press(page, "Set override");
    await sees(page, "The override is live.");
    expect(await limit("plans", "acme")).toMatchObject({ allowed: true, limit: 5, remaining: 3 });

    await press(page, "Remove override");
    await confirm(page, "Remove the override");
    await sees(page, "The override is removed.");
    expect(await limit("plans", "acme")).toMatchObject({ allowed: false, limit: 1 });
  });

  test("an override of 0 is confirmed, and one with another algorithm hides the old limit", async () => {
    await limit("plans", "bolt");
    const page = await visit(ADMIN_TOKEN, { at: "#buckets?inspect=plans/bolt" });
    const drawer = page.getByRole("dialog");
    await sees(drawer, "at its limit");
    await page.getByLabel("Limit", { exact: true }).fill("0");
    await press(page, "Set override");
    await sees(page.getByRole("alertdialog"), "every request refused, for ever");
    await confirm(page, "Cancel");
    expect((await limit("plans", "bolt")).limit).toBe(1);

    await page.getByLabel("Limit", { exact: true }).fill("9");
    await page.getByLabel("Algorithm").selectOption("token-bucket");
    await press(page, "Set override");
    await sees(drawer, "0 used, 9 left");
    expect(await drawer.innerText()).not.toMatch(/1 per 1h|at its limit/);
  });

  test("a monthly quota is shown, and raised on the same calendar", async () => {
    const calendar = { period: "month", timeZone: "Asia/Tokyo", anchor: "2027-01-31" };
    const check = { namespace: "quotas", key: "acme", name: "plan", limit: 3, ...calendar };
    await app.api("POST /v1/limit", check);
    const page = await visit();
    await find(page, "quotas", "acme", "Inspect");
    await sees(page, "3 per month");
    await sees(page, "Asia/Tokyo, anchor 2027-01-31");
    await sees(page, "the next month starts in");
    await page.getByLabel("Limit", { exact: true }).fill("5");
    await press(page, "Set override");
    await sees(page, "The override is live.");
    const { body } = await app.api("GET /v1/admin/bucket?namespace=quotas&key=acme");
    expect(body.override.limits).toMatchObject([{ name: "plan", limit: 5, ...calendar }]);
  });

  test("a search is paged, and deleting what matches spares the rest", async () => {
    const keys = Array.from({ length: 27 }, (_, i) => `bot-${String(i).padStart(2, "0")}`);
    await Promise.all([...keys, "person"].map((key) => limit("many", key)));
    const page = await visit();
    await find(page, "many", "bot-");
    await sees(region(page, "Buckets"), "starting bot-");
    await press(page, "Next");
    await sees(page, "bot-26");
    expect(await page.locator("tbody button").allTextContents()).toEqual(["bot-25", "bot-26"]);
    await press(page, "Delete all that match");
    await confirm(page, "Delete them all");
    await sees(page, "Deleted 27 buckets.");
    const { body } = await app.api("GET /v1/admin/buckets?namespace=many");
    expect(body.buckets).toEqual([{ key: "person" }]);
  });

  test("a breaker is forced open and reset", async () => {
    const acquire = async () => (await app.api("POST /v1/breaker/acquire", { key: "db" })).body;
    await acquire();
    const page = await visit();
    await press(region(page, "Breakers"), "Force open");
    await confirm(page, "Force open breaker");
    await sees(page, "db is open");
    expect((await acquire()).allowed).toBe(false);
    await press(region(page, "Breakers"), "Reset");
    await confirm(page, "Reset breaker");
    await sees(region(page, "Breakers"), "closed");
    expect((await acquire()).allowed).toBe(true);
  });

  test("a degraded breaker does not look closed, and a relayed key shows as text", async () => {
    const page = await visit();
    await sees(page, "Live,");
    expect(await region(page, "Conditions").count()).toBe(0);
    const seenAt = Date.now();
    const shop = { namespace: "origins", key: "shop", seenAt };
    const stats = {
      ...(await app.api("GET /v1/admin/stats")).body,
      breakers: [{ ...shop, state: "closed" }],
      conditions: [
        { ...shop, condition: "breaker-degraded" },
        { ...shop, key: MARKUP, condition: "breaker-degraded" },
        { ...shop, key: "(pool weur/1-of-2)", condition: "relayed" },
        { ...shop, key: MARKUP, condition: "relayed" },
      ],
    };
    await page.route("**/v1/admin/stats*", (route) => route.fulfill({ json: stats }));
    await seesRefreshed(page, page, "2 breakers degraded");
    const badges = (name) => region(page, name).locator(".badge").allInnerTexts();
    expect(await badges("Breakers")).toEqual(["degraded", "degraded"]);
    expect((await badges("Conditions")).slice(1, 3)).toEqual(["breaker degraded", "relayed"]);
    const keys = await region(page, "Conditions").getByRole("button").allInnerTexts();
    expect(keys).toEqual(["shop", MARKUP, MARKUP]);
    expect(await page.locator("img[src=x]").count()).toBe(0);
  });

  test("an API key is made, its tenant is switched to, and it is revoked", async () => {
    const page = await visit();
    await page.getByRole("link", { name: "API keys" }).click();
    await page.getByLabel("For tenant").fill("checkout");
    await press(page, "Create key");
    const token = await page.getByLabel("New token").inputValue();
    await press(page, "Done");
    for (let i = 0; i < 2; i++) await limit("carts", "cart-1", { token });

    await page.getByRole("link", { name: "Overview" }).click();
    await page.getByRole("banner").getByRole("combobox").selectOption("checkout");
    await press(region(page, "Most refused"), "cart-1");
    await sees(page, "1 used, 0 left");
    await press(page, "Close");
    expect(await page.content()).not.toContain(token);

    await page.getByRole("link", { name: "API keys" }).click();
    await press(page.getByRole("row", { name: "checkout" }), "Revoke");
    await confirm(page, "Revoke");
    await sees(page, "The key is revoked.");
    expect((await limit("carts", "cart-1", { token })).status).toBe(401);
  });

  test("a tenant's admin sees only that tenant, and is signed out when revoked", async () => {
    const { id, token } = await newKey("search", ["decide", "admin"]);
    for (const init of [{ token }, { token }, {}, {}]) {
      await limit("queries", init.token ? "ours" : "theirs", init);
    }
    const page = await visit(token);
    await sees(region(page, "Most refused"), "ours");
    expect(await page.getByText("theirs").count()).toBe(0);
    expect(await page.getByRole("link").allTextContents()).toEqual([
      "Overview",
      "Buckets",
      "Record",
    ]);
    await app.api(`DELETE /v1/admin/keys/${id}`);
    await seesRefreshed(page, page, "The token is no longer valid.");
  });

  test("a wrong token and a decide key are told why they can't sign in", async () => {
    await sees(await visit("wrong"), "That token is wrong or revoked.");
    await sees(await visit((await newKey("t", ["decide"])).token), "does not have the admin scope");
  });

  test("a reload keeps the place and the sign-in, with no readable token and no failed call", async () => {
    await limit("kept", "a/b&c");
    const page = await visit(ADMIN_TOKEN, { at: "#overview?range=15m" });
    await find(page, "kept", "a/");
    await press(page, "a/b&c");
    const failed = [];
    page.on("response", (response) => response.ok() || failed.push(response.url()));
    await page.reload();
    await sees(page.getByRole("dialog"), "1 used, 0 left");
    await press(page, "Close");
    await sees(region(page, "Buckets"), "kept, starting a/");
    await page.goBack();
    await page.getByRole("radio", { name: "15m", checked: true }).waitFor();
    expect(failed).toEqual([]);

    expect(await page.context().storageState()).toEqual({ cookies: [], origins: [] });
    const stored = await page.evaluate(() => Object.values(sessionStorage).map(JSON.parse));
    expect(stored).toHaveLength(1);
    const readable = String.fromCharCode(...stored[0]) + page.url() + (await page.content());
    expect(readable).not.toContain(ADMIN_TOKEN);

    await press(page, "Sign out");
    await page.goForward();
    await page.reload();
    await page.getByRole("button", { name: "Sign in" }).waitFor();
  });

  test("the keyboard keeps its place through refreshes and dialogs", async () => {
    for (let i = 0; i < 2; i++) await limit("keys", "typist");
    const page = await visit();
    const focused = (name) =>
      page.locator(":focus", { hasText: name }).and(page.getByRole("button")).waitFor();
    await page.getByRole("button", { name: "typist" }).focus();
    for (let i = 0; i < 76; i++) await limit("keys", "typist");
    await seesRefreshed(page, page.getByRole("row", { name: "typist" }), "77");
    await page.keyboard.press("Enter");
    await page.getByRole("button", { name: "Delete bucket" }).press("Enter");
    await focused("Cancel");
    await page.keyboard.press("Enter");
    await focused("Delete bucket");
    await page.keyboard.press("Escape");
    await focused("typist");
    await page.keyboard.press("/");
    await page.locator("[type=search]:focus").waitFor();
  });

  test("on a phone, the longest key and namespace do not widen any view", async () => {
    const [namespace, key] = ["n".repeat(64), "k".repeat(512)];
    for (let i = 0; i < 2; i++) await limit(namespace, key);
    await newKey(namespace, ["decide", "admin"]);
    const page = await visit(ADMIN_TOKEN, { viewport: { width: 360, height: 700 } });
    const width = () => page.evaluate(() => document.documentElement.scrollWidth);
    await sees(page, key);
    expect(await width()).toBe(360);
    await find(page, namespace, "k");
    await sees(region(page, "Buckets"), key);
    expect(await width()).toBe(360);
    await page.getByRole("link", { name: "API keys" }).click();
    await sees(region(page, "API keys"), namespace);
    expect(await width()).toBe(360);
  });

  test("figures are marked stale while the statistics fail, and then recover", async () => {
    const page = await visit();
    await sees(page, "Live,");
    onTestFinished(() => app.setFaults({}));
    await app.setFaults({ EdgeweirStats: { mode: "fail" } });
    await page.getByRole("radio", { name: "15m" }).check();
    await sees(page, "Stale since");
    await app.setFaults({});
    await page.getByRole("radio", { name: "24h" }).check();
    await sees(page, "Decisions per 15m");
    await sees(page, "Live,");
  });

  test("with the index and statistics off, it says so, and a key can still be inspected", async () => {
    const bare = await deploy({ config: { index: false, stats: false, timeout: "20s" } });
    onTestFinished(() => bare.dispose());
    await bare.api("POST /v1/limit", { key: "k", limit: 3, window: "1h" });
    const page = await visit(ADMIN_TOKEN, { url: bare.urls[0] });
    await sees(page, "Statistics are off");
    await find(page, "default", "k", "Inspect");
    await sees(page, "1 used, 2 left");
    await sees(page, "The list of keys is off");
    await press(page, "Close");
    await goTo(page, "Rules");
    await sees(page, "Live changes are off");
    expect(await page.getByRole("main").getByRole("button").count()).toBe(0);
  });
});
