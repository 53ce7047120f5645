import { DAY, SECOND } from "../../core/bounds.ts";
import type { BulkheadPolicy } from "../../core/bulkhead/policy.ts";
import { type BulkheadOptions, bulkheadFields, toBulkheadPolicy } from "../../input/policies.ts";
import { type Permit, type PermitIssuer, withPermit } from "../../store/permit.ts";
import { type Call, type Handler, inTime, type Scope, under } from "../call.ts";
import { type ClassifyOptions, outcomeOf } from "../classify.ts";
import { RejectedError } from "../errors.ts";
import { watchBody } from "../http/body.ts";
import { classifyField, defineLayer, type LayerSchema, type Site } from "../layer.ts";
import { Link } from "../link.ts";
import { settle, valueOrThrow } from "../promises.ts";

/** Caps concurrent calls across all who share the store. */
export interface BulkheadLayer<Output = unknown> extends BulkheadOptions {
  type: "bulkhead";
  classify?: ClassifyOptions<Output> | undefined;
}

/** What a rejected caller is told to wait. Nobody knows when a permit will be free. */
const RETRY_AFTER_MS = SECOND;

function bulkhead(policy: BulkheadPolicy, next: Handler, site: Site): Handler {
  const link = new Link(site.address);
  // Timers overflow after 24 days, and a `ttl` may be longer.
  const unreadMs = Math.min(policy.ttlMs, DAY);
  const queueMs = policy.maxQueue > 0 ? policy.maxWaitMs : 0;
  let cap = policy.maxConcurrent;

  function issuerIn(scope: Scope): PermitIssuer {
    return {
      acquire: (command) => link.acquire(scope, command, queueMs),
      async send(command, grant) {
        if (grant === undefined) return void (await link.run(scope, command));
        const answered = link.answer(scope, grant, command);
        if (command.op === "bulkhead-renew") return void (await answered);
        const released = answered.then((result) => {
          if (result?.held) noteCap(scope, result.maxConcurrent);
        });
        await inTime(scope, released);
      },
    };
  }

  function noteCap(scope: Scope, maxConcurrent: number): void {
    const from = cap;
    cap = maxConcurrent;
    if (from !== maxConcurrent) site.emit(scope, { type: "cap", from, maxConcurrent });
  }

  async function run(call: Call, permit: Permit): Promise<unknown> {
    const degraded = permit.grant.degraded === true;
    if (degraded) call.scope.observer?.sawCondition?.(site.address, "bulkhead-degraded");
    if (!permit.grant.allowed) {
      site.emit(call.scope, { type: "rejected", retryAfterMs: RETRY_AFTER_MS, degraded });
      throw new RejectedError("bulkhead", RETRY_AFTER_MS, degraded);
    }
    // If the reader cancels the body, this signal ends the call before another gets its permit.
    const controller = new AbortController();
    const inner = under(controller, call);
    const startedAt = Date.now();
    const result = await settle(next(inner));
    const latencyMs = Math.max(0, Date.now() - startedAt);
    permit.report({ outcome: outcomeOf(site.judge(result, call)), latencyMs });

    const watched = watchBody(result.value, inner, controller, { unreadMs });
    if (watched === undefined) return valueOrThrow(result);
    permit.keepUntil(watched.ended);
    return watched.response;
  }

  return (call) => {
    const { scope, signal } = call;
    const request = { issuer: issuerIn(scope), policy, signal, waitUntil: scope.waitUntil };
    return withPermit(request, (permit) => run(call, permit));
  };
}

export const bulkheadLayer: LayerSchema = defineLayer(
  "bulkhead",
  { ...bulkheadFields, ...classifyField },
  (options) => {
    const policy = toBulkheadPolicy(options);
    return (next, site) => bulkhead(policy, next, site);
  },
);
