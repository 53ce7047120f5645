import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build, type Plugin } from "esbuild";

const ROOT = join(import.meta.dirname, "../..");

/** What the bundle asks `require` for, in place of edgeweir.config.ts. */
export const CONFIG_MODULE = "edgeweir:config";

const edges: Plugin = {
  name: "edges",
  setup(bundler) {
    bundler.onResolve({ filter: /edgeweir\.config\.ts$/ }, () => ({
      path: CONFIG_MODULE,
      external: true,
    }));
    // The dashboard's files are built, so an earlier commit has none of its own.
    bundler.onResolve({ filter: /assets\.generated\.ts$/ }, () => ({
      path: join(ROOT, "src/dashboard/assets.generated.ts"),
    }));
  },
};

async function bundleFrom(root: string, plugins: readonly Plugin[]): Promise<string> {
  const { outputFiles } = await build({
    entryPoints: [join(root, "src/worker.ts")],
    nodePaths: [join(ROOT, "node_modules")],
    bundle: true,
    write: false,
    format: "cjs",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*"],
    plugins: [edges, ...plugins],
  });
  return outputFiles[0]?.text ?? "";
}

/** The Worker that `npm run deploy` uploads, as CommonJS: that of the working tree, or of a commit. */
export async function bundleWorker(
  commit?: string,
  plugins: readonly Plugin[] = [],
): Promise<string> {
  if (commit === undefined) return bundleFrom(ROOT, plugins);
  const folder = mkdtempSync(join(tmpdir(), "edgeweir-"));
  try {
    const archive = ["archive", "--end-of-options", commit, "src"];
    const input = execFileSync("git", archive, { cwd: ROOT, maxBuffer: 2 ** 26, stdio: "pipe" });
    execFileSync("tar", ["-x"], { cwd: folder, input });
    return await bundleFrom(folder, plugins);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
