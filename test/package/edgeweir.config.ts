// A config that imports both the package and the Workers runtime, for `edgeweir replay`.
import { env } from "cloudflare:workers";
import { type Config, InputError } from "edgeweir";

export default {
  origins: [{ target: () => Response.json({ bound: Object.keys(env), name: InputError.name }) }],
  rules: [{ name: "per-ip", limit: 2, window: "1m" }],
} satisfies Config;
