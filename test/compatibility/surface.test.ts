import { readFileSync, writeFileSync } from "node:fs";
import { expect, it } from "vitest";
import { publicSurface } from "./surface.ts";

const FILE = new URL("../fixtures/surface.txt", import.meta.url);
const listed = () => new Set(readFileSync(FILE, "utf8").split("\n").filter(Boolean));
const present = publicSurface();

// It only adds: a line is never taken out.
if (process.env.ADD_TO_SURFACE)
  writeFileSync(FILE, `${[...listed().union(present)].sort().join("\n")}\n`);

it("no public name has disappeared", () => {
  expect([...listed().difference(present)]).toEqual([]);
});

it("every public name is listed; ADD_TO_SURFACE=1 npm test -- surface adds new ones", () => {
  expect([...present.difference(listed())]).toEqual([]);
});
