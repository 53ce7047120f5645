// All that the judge is shown: what was sent, what came back, and which faults were injected.
import type { BucketAction, Config, LiveChange, Scenario, Send } from "../scenario/scenario.ts";
import type { Exchange } from "../world/visit.ts";
import type { LogLine, Mishap, ObjectReport } from "../world/world.ts";

export interface Request {
  readonly sent: Send;
  readonly exchange: Exchange;
  /** The refusal after which the client waited as it was told. */
  readonly retryOf: Request | undefined;
}

export type Action = BucketAction & { readonly key: string; readonly exchange: Exchange };
export type Change = LiveChange & { readonly exchange: Exchange };

export interface History {
  readonly scenario: Scenario;
  /** The config of each deploy. */
  readonly configs: Config[];
  readonly requests: Request[];
  readonly actions: Action[];
  readonly changes: Change[];
  readonly mishaps: readonly Mishap[];
  readonly logs: readonly LogLine[];
  /** As they are long after the last request. */
  readonly objects: ObjectReport[];
}

export type FindingKind =
  | "too many"
  | "past the bound"
  | "too few"
  | "needless wait"
  | "lost refund"
  | "wrong retry time"
  | "wrongful ban"
  | "ignored block"
  | "too many at once"
  | "lost permit"
  | "wrong list"
  | "breaker"
  | "call runs on"
  | "needlessly degraded"
  | "broken request"
  | "storage left";

/** A guarantee that did not hold. */
export interface Finding {
  readonly kind: FindingKind;
  readonly what: string;
  /** The request or the admin's call that shows it. */
  readonly exchange?: Exchange;
}
