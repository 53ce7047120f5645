import type { Address } from "../core/address.ts";
import type { BreakerState } from "../core/breaker/breaker.ts";

/** How a request fared under one rule or call. `would-refuse` is a shadow rule's refusal. */
export type Verdict = "allowed" | "refused" | "would-refuse";

/** Something that an operator should know of a key, and that its decisions don't show. */
export type Condition = "relayed" | "breaker-degraded" | "bulkhead-degraded";

/** Is told what was decided, on the decision's path: it must be quick, and never throw or wait. */
export interface Observer {
  /** `client` is who asked: the address at the gateway, the key elsewhere. */
  decided(address: Address, verdict: Verdict, degraded: boolean, client: string): void;
  /** A refusal has started a ban. */
  banned?(address: Address, blockedUntil: number): void;
  sawBreaker(address: Address, state: BreakerState): void;
  /** For a relayed pool, `key` is the pool's own name, such as `(pool weur/1-of-2)`. */
  sawCondition?(address: Address, condition: Condition): void;
}
