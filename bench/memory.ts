import { execFileSync } from "node:child_process";
import type { Plugin } from "esbuild";
import { bundle } from "../test/support/workerd.ts";

const runtimeStandIn: Plugin = {
  name: "runtime-stand-in",
  setup(bundler) {
    bundler.onResolve({ filter: /^cloudflare:workers$/ }, ({ path }) => ({
      path,
      namespace: "runtime",
    }));
    bundler.onLoad({ filter: /./, namespace: "runtime" }, () => ({
      contents: "export class DurableObject {}; export function waitUntil() {}",
    }));
  },
};

/** In megabytes. It runs on Node, where the heap can be collected and read; workerd's is smaller. */
export async function measureMemory(): Promise<number> {
  const entry = 'import { fillCaches } from "./bench/fill-caches.ts"; await fillCaches();';
  const script = await bundle(entry, { plugins: [runtimeStandIn], external: [], platform: "node" });
  const options = { input: script, encoding: "utf8", timeout: 600_000 } as const;
  const output = execFileSync(process.execPath, ["--expose-gc", "--input-type=module"], options);
  const megabytes = Number(output.trim().split("\n").at(-1));
  if (megabytes > 1) return megabytes;
  throw new Error(`the caches were not filled: ${output}`);
}
