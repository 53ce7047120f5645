// wrangler runs this before it bundles the Worker. Uploading would find a wrong config too, but a
// dry run would not, and neither says so as plainly.
import { loadConfig } from "../src/cli/load-config.ts";
// Writes the dashboard's files, which the Worker imports.
import "./build-dashboard.mjs";

try {
  await loadConfig(`${import.meta.dirname}/checked-config.ts`);
} catch (error) {
  console.error(`edgeweir.config.ts is wrong. ${error.message}`);
  process.exit(1);
}
