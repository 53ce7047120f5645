import { execFileSync } from "node:child_process";
import { bundle } from "../test/support/workerd.ts";

/** In megabytes. It runs on Node, where the heap can be collected and read; workerd's is smaller. */
export async function measureMemory(): Promise<number> {
  const entry = 'import { fillCaches } from "./bench/fill-caches.ts"; await fillCaches();';
  const alias = { "cloudflare:workers": "./src/runtime/workers-on-node.ts" };
  const script = await bundle(entry, { alias, external: [], platform: "node" });
  const options = { input: script, encoding: "utf8", stdio: "pipe", timeout: 600_000 } as const;
  const output = execFileSync(process.execPath, ["--expose-gc", "--input-type=module"], options);
  const megabytes = Number(output.trim().split("\n").at(-1));
  if (megabytes > 1) return megabytes;
  throw new Error(`the caches were not filled: ${output}`);
}
