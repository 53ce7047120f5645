// Serves the gateway locally with `wrangler dev`, which gets this script's arguments.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parseEnv, stripVTControlCharacters } from "node:util";

const root = join(import.meta.dirname, "..");
const secrets = join(root, ".dev.vars");

function adminToken() {
  const text = existsSync(secrets) ? readFileSync(secrets, "utf8") : "";
  const kept = parseEnv(text).ADMIN_TOKEN;
  if (kept) return kept;
  const token = randomBytes(24).toString("hex");
  const gap = text === "" || text.endsWith("\n") ? "" : "\n";
  appendFileSync(secrets, `${gap}ADMIN_TOKEN=${token}\n`, { mode: 0o600 });
  return token;
}

function welcome(url, token) {
  const bucket = `'${url}/_edgeweir/v1/admin/bucket?namespace=per-ip&key=127.0.0.1'`;
  return `
Edgeweir is running. Its local admin token is in .dev.vars. In another terminal:

  export ADMIN_TOKEN=${token}
  for i in $(seq 11); do curl -si ${url}/ | grep -iE '^(HTTP|retry-after)'; done
  curl -H "Authorization: Bearer $ADMIN_TOKEN" ${bucket}
  curl -H "Authorization: Bearer $ADMIN_TOKEN" -X DELETE ${bucket}

The dashboard is at ${url}/_edgeweir/dashboard
`;
}

const token = adminToken();
const given = process.argv.slice(2);
// One address, so that the local client is always 127.0.0.1 and never ::1.
const address = given.some((arg) => /^--ip(=|$)/.test(arg)) ? [] : ["--ip", "127.0.0.1"];
const wrangler = spawn(
  process.execPath,
  [join(root, "node_modules/wrangler/bin/wrangler.js"), "dev", ...address, ...given],
  {
    cwd: root,
    stdio: ["inherit", "pipe", "inherit"],
    env: { CLOUDFLARE_CF_FETCH_ENABLED: "false", ...process.env },
  },
);

let welcomed = false;
wrangler.stdout.on("data", (chunk) => {
  process.stdout.write(chunk);
  const url = /Ready on (https?:\/\/\S+)/.exec(stripVTControlCharacters(String(chunk)))?.[1];
  if (url === undefined || welcomed) return;
  welcomed = true;
  console.log(welcome(url, token));
});
wrangler.on("exit", (code) => process.exit(code ?? 0));
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => wrangler.kill(signal));
