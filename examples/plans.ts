// Each API key belongs to an account, whose plan gives its limits.
import type { LimitOptions, RuleContext } from "edgeweir";
import { rateLimit } from "edgeweir/hono";
import { Hono } from "hono";

export { EdgeweirBucket } from "edgeweir/hono";

const PLANS = {
  free: [{ limit: 10, window: "1h" }],
  pro: [
    { limit: 600, window: "1m", algorithm: "token-bucket", burst: 50 },
    { limit: 100_000, window: "1d", algorithm: "fixed-window", align: "clock" },
  ],
} satisfies Record<string, LimitOptions[]>;

interface Account {
  id: string;
  plan: keyof typeof PLANS;
}

const accountOf = ({ hono }: RuleContext): Account => hono?.get("account");

const app = new Hono<{ Bindings: { ACCOUNTS: KVNamespace }; Variables: { account: Account } }>();

// Authenticate first: otherwise each made-up key would get an allowance of its own.
app.use(async (c, next) => {
  const key = c.req.header("x-api-key") ?? "";
  const account = /^[\w-]{1,100}$/.test(key) && (await c.env.ACCOUNTS.get<Account>(key, "json"));
  if (!account) return c.text("Unknown API key", 401);
  c.set("account", account);
  return next();
});

app.use(
  rateLimit({
    name: "plan",
    key: (_request, context) => accountOf(context).id,
    limits: (_request, context) => PLANS[accountOf(context).plan],
    cost: (request) => (request.method === "POST" ? 5 : 1),
  }),
);

app.all("/reports", (c) => c.json({ account: c.get("account").id }));

export default app;
