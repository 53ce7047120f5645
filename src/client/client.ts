import type { CounterBits, WideInteger } from "../core/counter.ts";
import type { CounterAction, CounterResult } from "../core/key/commands.ts";
import type { Duration } from "../input/duration.ts";
import { parse } from "../input/parse.ts";
import { type AdminClient, adminOn } from "./admin.ts";
import { type BreakerClient, breakerOn } from "./breaker.ts";
import { type BulkheadClient, bulkheadOn } from "./bulkhead.ts";
import { Connection, type InNamespace } from "./connection.ts";
import { type Decisions, decisionsOn } from "./decide.ts";
import { type ClientOptions, clientSchema } from "./settings.ts";

export interface CounterOptions extends InNamespace {
  op: CounterAction;
  value?: WideInteger | bigint | undefined;
  /** `null` matches an absent counter only. */
  expected?: WideInteger | bigint | null | undefined;
  initial?: WideInteger | bigint | undefined;
  ttl?: Duration | undefined;
  bits?: CounterBits | undefined;
  signed?: boolean | undefined;
  wrap?: boolean | undefined;
}

export interface Client extends Decisions {
  readonly breaker: BreakerClient;
  readonly bulkhead: BulkheadClient;
  readonly admin: AdminClient;
  /** Integers past 2^53 come back as decimal strings. `onFailure` does not answer for a counter. */
  counter(key: string, options: CounterOptions): Promise<CounterResult>;
  health(): Promise<{ status: "ok" }>;
}

/**
 * A client of the hosted API, for any runtime with `fetch`. It never retries a call.
 *
 * @example
 * const client = createClient({ url: "https://limits.example.com", token });
 * const { allowed, retryAfterMs } = await client.limit(userId, { limit: 100, window: "1m" });
 */
export function createClient(options: ClientOptions): Client {
  const connection = new Connection(parse(clientSchema, options, "createClient"));
  return {
    ...decisionsOn(connection),
    breaker: breakerOn(connection),
    bulkhead: bulkheadOn(connection),
    admin: adminOn(connection),
    counter: async (key, given) =>
      connection.send("POST /v1/counter", { body: { ...given, ...connection.place(key, given) } }),
    health: () => connection.send("GET /health"),
  };
}
