// Lets Node run the command from its source, by doing what the package's conditions do for dist/.
import { registerHooks } from "node:module";

const STAND_IN = import.meta.resolve("../../src/runtime/workers-on-node.ts");

registerHooks({
  resolve: (specifier, context, next) =>
    next(specifier === "cloudflare:workers" ? STAND_IN : specifier, context),
});
