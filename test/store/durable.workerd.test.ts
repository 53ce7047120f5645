import { env } from "cloudflare:workers";
import { storeFromEnv } from "../../src/store/durable/from-env.ts";
import { conformance } from "./conformance.ts";

conformance(() => storeFromEnv(env, { timeout: 30_000 }));
