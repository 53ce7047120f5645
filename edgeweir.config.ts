import { demoOrigin } from "./demo/origin.ts";
import type { Config } from "./src/index.ts";

// Every field is in docs/config.md.
export default {
  origins: [
    {
      name: "demo",
      // Yours goes here: "https://origin.example.com", "zone", or { service: "BINDING" }.
      target: demoOrigin,
    },
  ],
  rules: [{ name: "per-ip", key: ["ip"], limits: [{ limit: 10, window: "1m" }] }],
} satisfies Config;
