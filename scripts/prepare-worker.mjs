// wrangler runs this before it bundles the Worker. Uploading would find a wrong config too, but a
// dry run would not, and neither says so as plainly.
import { build } from "esbuild";
// Writes the dashboard's files, which the Worker imports.
import "./build-dashboard.mjs";

const check = `
  import config from "./edgeweir.config.ts";
  import { parseConfig } from "./src/app/config.ts";
  parseConfig(config);
`;

/** The config is only checked here, never run, so what it imports from the runtime can be empty. */
const runtimeStandIn = {
  name: "runtime-stand-in",
  setup(bundler) {
    bundler.onResolve({ filter: /^cloudflare:/ }, ({ path }) => ({ path, namespace: "runtime" }));
    bundler.onLoad({ filter: /./, namespace: "runtime" }, () => ({
      contents: "module.exports = { env: {}, DurableObject: class {}, WorkerEntrypoint: class {} }",
    }));
  },
};

try {
  const { outputFiles } = await build({
    stdin: { contents: check, resolveDir: `${import.meta.dirname}/..` },
    bundle: true,
    write: false,
    format: "esm",
    platform: "node",
    logLevel: "silent",
    plugins: [runtimeStandIn],
  });
  await import(
    `data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString("base64")}`
  );
} catch (error) {
  console.error(`edgeweir.config.ts is wrong. ${error.message}`);
  process.exit(1);
}
