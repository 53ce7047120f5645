// Only type-checked. The expected errors show that the types have not decayed to `any`.
import { createLimiter, createWorker, type Decision } from "edgeweir";
import { rateLimit } from "edgeweir/hono";
import { Hono } from "hono";

export const app = new Hono<{ Bindings: { EDGEWEIR: DurableObjectNamespace } }>();
app.use(rateLimit({ limit: 1, window: "1m" }));
app.get("/", async (c) => {
  const decision: Decision | undefined = c.get("rateLimit");
  // @ts-expect-error: a decision has no such field
  c.get("rateLimit")?.left;
  const { allowed } = await createLimiter({ env: c.env, limit: 1, window: "1s" }).limit("ann");
  return c.json({ decision, allowed });
});

// @ts-expect-error: a duration needs a unit
rateLimit({ limit: 1, window: "60" });

export default createWorker({
  rules: [{ limit: 1, window: "1m" }],
}) satisfies ExportedHandler<object>;
