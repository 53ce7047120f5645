import * as v from "valibot";
import { MOST } from "../../core/bounds.ts";
import { UnavailableError } from "../../core/errors.ts";
import type { Decision } from "../../core/limits/decision.ts";
import type { Limit } from "../../core/limits/limit.ts";
import { checkFields, instant } from "../../input/check.ts";
import { admissionFields, limitsIn } from "../../input/limits.ts";
import { fields, parse, refine } from "../../input/parse.ts";
import { amount, list } from "../../input/values.ts";
import { chargeOf } from "../../rules/result.ts";
import { warn } from "../../runtime/log.ts";
import { takeTurn } from "../../store/store.ts";
import { addressIn, bucketFields } from "../addressing.ts";
import * as answers from "../answers.ts";
import { toProblem } from "../problems.ts";
import { type Route, type RouteInput, route } from "../route.ts";

const common = { ...bucketFields, ...checkFields, cost: v.optional(amount, 1) };

type Common = v.InferOutput<v.ObjectSchema<typeof common, undefined>>;

function withCheck<Body extends Common>(body: Body): Body & { limits: Limit[] } {
  return Object.assign(body, { limits: limitsIn(body) });
}

const checkBody = v.pipe(fields(common), refine(withCheck));
const limitBody = v.pipe(fields({ ...common, ...admissionFields }), refine(withCheck));
const refundBody = v.pipe(fields({ ...common, at: instant }), refine(withCheck));

/** Described as a body of /v1/limit, but checked later, so that a wrong one fails alone. */
const batchedCheck = v.lazy((input) => (input === undefined ? limitBody : v.unknown()));

async function limit({
  body,
  caller,
  signal,
  services: { store, observer },
}: RouteInput<v.InferOutput<typeof limitBody>, unknown>): Promise<Decision> {
  const address = addressIn(body, caller);
  const { limits, cost, block: blockMs, wait: waitMs, consistency } = body;
  try {
    const decision = await store.run(address, {
      op: "limit",
      limits,
      cost,
      blockMs,
      waitMs,
      consistency,
    });
    observer?.decided(address, decision.allowed ? "allowed" : "refused", false, address.key);
    if (decision.blockedUntil) observer?.banned?.(address, decision.blockedUntil);
    if (!decision.waitedMs) return decision;
    return takeTurn(decision, signal()).catch(() => {
      // The caller has left, so its turn goes back. Nobody reads the answer.
      store
        .run(address, { op: "refund", limits, cost, ...chargeOf({ decision, hold: undefined }) })
        .catch((error: unknown) => warn("refund-failed", error));
      return decision;
    });
  } catch (error) {
    if (error instanceof UnavailableError) observer?.decided(address, "refused", true, address.key);
    throw error;
  }
}

const decides = { method: "POST", access: "decide", answer: answers.decision } as const;

function checkRoute(op: "peek" | "charge", summary: string): Route {
  return route({
    ...decides,
    path: `/v1/${op}`,
    id: op,
    summary,
    body: checkBody,
    handle: ({ body, caller, services }) =>
      services.store.run(addressIn(body, caller), { op, limits: body.limits, cost: body.cost }),
  });
}

export const decideRoutes: readonly Route[] = [
  route({
    ...decides,
    path: "/v1/limit",
    id: "limit",
    summary: "Charge a key if it fits. A refusal charges nothing.",
    body: limitBody,
    handle: limit,
  }),
  checkRoute("peek", "Whether /v1/limit would allow it. Changes and creates nothing."),
  checkRoute("charge", "Charge a key even past its limit. The debt delays later calls."),
  route({
    ...decides,
    path: "/v1/refund",
    id: "refund",
    summary: "Give back what still counts of the charge made at `at`.",
    body: refundBody,
    handle({ body, caller, services }) {
      const { limits, cost, at } = body;
      return services.store.run(addressIn(body, caller), { op: "refund", limits, cost, at });
    },
  }),
  route({
    ...decides,
    path: "/v1/batch",
    id: "batch",
    summary: "Several calls of /v1/limit, each on its own. A failed one is a problem object.",
    body: fields({ checks: list(batchedCheck, 0, MOST.checksInBatch) }),
    answer: v.object({ results: v.array(v.union([answers.decision, answers.problem])) }),
    async handle(call) {
      const store = call.services.storeForMany(call.body.checks.length);
      const services = { ...call.services, store };
      const decide = async (check: unknown, index: number): Promise<Decision> =>
        limit({ ...call, services, body: parse(limitBody, check, `checks[${index}]`) });
      const results = call.body.checks.map((check, index) => decide(check, index).catch(toProblem));
      return { results: await Promise.all(results) };
    },
  }),
];
