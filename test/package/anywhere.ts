// Only type-checked, with no Workers types.
import { createClient } from "edgeweir/client";
import { createLimiter, createMemoryStore, type Decision } from "edgeweir/core";

const client = createClient({ url: "https://limits.example.com", token: "token", fetch });
const limiter = createLimiter({ store: createMemoryStore(), limit: 1, window: "1m" });

export const decisions: Decision[] = [
  await client.limit("ann", { limit: 1, window: "1m" }),
  await limiter.limit("ann"),
];

// @ts-expect-error: the helper gives what its function gives
export const answer: string = await client.breaker.run("origin", async () => 42);
