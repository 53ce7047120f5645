// Installs the dependencies if they are missing or out of date, so that a bare clone just runs.
import { spawnSync } from "node:child_process";
import { statSync } from "node:fs";

const root = new URL("..", import.meta.url);
const modifiedAt = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modifiedAt("node_modules/.package-lock.json") < modifiedAt("package-lock.json")) {
  console.log("Installing dependencies…");
  const command = "npm ci --include=dev --loglevel=error";
  process.exit(spawnSync(command, { cwd: root, stdio: "inherit", shell: true }).status ?? 1);
}
