import { afterAll, expect, test } from "vitest";
import { deploy } from "../support/deploy.ts";

const app = await deploy({ config: { basePath: "" } });
afterAll(() => app.dispose());

test("the page has a strict policy, and every file that it names is the Worker's own", async () => {
  const response = await app.request("/dashboard");
  const policy = response.headers.get("content-security-policy");
  expect(policy).toContain("default-src 'none'; script-src 'self'; style-src 'self'");
  expect(policy).toContain("frame-ancestors 'none'");
  expect(policy).not.toMatch(/unsafe|\*|https?:/);
  expect(response.headers.get("cache-control")).toBe("no-store");
  expect(response.headers.has("strict-transport-security")).toBe(false);

  const links = [...(await response.text()).matchAll(/(?:src|href)="([^"]+)"/g)];
  const types = [];
  for (const [, link] of links) {
    const file = await app.request(`/${link}`);
    await file.arrayBuffer();
    expect(file.headers.get("cache-control")).toContain("immutable");
    types.push(file.headers.get("content-type").split(";")[0]);
  }
  expect(types).toEqual(["image/svg+xml", "text/css", "text/javascript"]);
});

test("the script carries uPlot's licence, and is not cached under another version", async () => {
  const response = await app.request("/dashboard/app.js?v=other");
  expect(response.headers.get("cache-control")).toBe("no-store");
  expect(await response.text()).toMatch(/Leon Sorokin\s+Permission is hereby granted/);
});

test("a final slash redirects, and other paths and methods are refused", async () => {
  expect((await app.request("/dashboard/")).headers.get("location")).toBe("/dashboard");
  expect(await app.status("/dashboard/other")).toBe(404);
  expect(await app.status("/dashboard", { method: "POST" })).toBe(405);
  expect(await app.status("/dashboard", { method: "HEAD" })).toBe(200);
});
