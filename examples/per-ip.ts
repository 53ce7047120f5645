// At most 5 requests in any 10 s and 100 in any hour from each address, worldwide.
import { rateLimit } from "edgeweir/hono";
import { Hono } from "hono";

export { EdgeweirBucket } from "edgeweir/hono";

const app = new Hono();

app.use(
  rateLimit({
    name: "per-ip",
    skip: { paths: ["/health"] },
    limits: [
      { limit: 5, window: "10s" },
      { limit: 100, window: "1h" },
    ],
  }),
);

app.get("/health", (c) => c.text("ok"));
app.get("/", (c) => c.json({ remaining: c.get("rateLimit")?.remaining }));

export default app;
