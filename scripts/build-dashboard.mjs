// Bundles the dashboard into a module of strings, so that a Worker needs no wrangler rules to serve it.
import { createHash } from "node:crypto";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const root = join(import.meta.dirname, "..");
const browser = join(root, "src/dashboard/browser");
const target = join(root, "src/dashboard/assets.generated.ts");

const read = (...path) => readFileSync(join(...path), "utf8");
const licence = `/*! Includes uPlot.\n\n${read(root, "node_modules/uplot/LICENSE").trim()}\n*/`;

const { outputFiles } = await build({
  entryPoints: [join(browser, "main.ts"), join(browser, "styles/main.css")],
  entryNames: "[name]",
  outdir: browser,
  bundle: true,
  minify: true,
  write: false,
  format: "esm",
  target: "es2022",
  banner: { js: licence, css: "/*! Includes uPlot (MIT); its licence is in app.js. */" },
});
const output = (extension) => outputFiles.find(({ path }) => path.endsWith(extension)).text;

const assets = { SCRIPT: output(".js"), STYLE: output(".css"), ICON: read(browser, "icon.svg") };
const version = createHash("sha256").update(JSON.stringify(assets)).digest("hex").slice(0, 12);
const page = read(browser, "index.html").replaceAll("VERSION", version).replace(/\n\s+/g, "\n");

const source = Object.entries({ VERSION: version, PAGE: page, ...assets })
  .map(([name, text]) => `export const ${name}: string = ${JSON.stringify(text)};\n`)
  .join("");
const module = `// Written by scripts/build-dashboard.mjs from src/dashboard/browser.\n${source}`;

// wrangler watches src/ and runs this on every change, so a needless write would never end.
if (!existsSync(target) || read(target) !== module) {
  // By renaming, so that a bundler that runs meanwhile never reads half a file.
  const draft = target.replace("assets", `assets-${process.pid}`);
  writeFileSync(draft, module);
  renameSync(draft, target);
}
