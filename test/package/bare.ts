// The README's example without Edgeweir, to measure what the middleware adds.
import { Hono } from "hono";

export default new Hono().get("/", (c) => c.text("ok\n"));
