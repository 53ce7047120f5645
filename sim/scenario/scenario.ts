// A scenario is all that a seed decides, as data that can be printed and made smaller.
import type { Region } from "../world/model.ts";
import type { Trouble } from "../world/network.ts";
import type { OriginScript } from "../world/visit.ts";

/** A function in a config. It reads nothing but its argument, so its source is all of it. */
export type OfRequest<Value> = (request: { readonly headers: Headers }) => Value;

export type ResponseTest =
  | { readonly status: readonly (number | string)[] }
  | ((response: { readonly status: number }) => boolean);

/** Every duration in a scenario is in milliseconds. */
export interface Limit {
  readonly limit: number;
  readonly name?: string;
  readonly window?: number;
  readonly algorithm?: "sliding-window" | "token-bucket" | "fixed-window";
  readonly burst?: number;
  readonly align?: "first-hit" | "clock";
  readonly period?: "day" | "week" | "month" | "year";
  readonly timeZone?: string;
  readonly anchor?: string;
}

export interface Conditions {
  readonly hosts?: readonly string[];
  readonly methods?: readonly string[];
  readonly paths?: readonly string[];
  readonly headers?: Readonly<Record<string, string | boolean>>;
  readonly countries?: readonly string[];
  readonly ips?: readonly string[];
}

export interface KeyPart {
  readonly from: string;
  readonly hash?: boolean;
  readonly lowercase?: boolean;
  readonly normalize?: "text" | "email";
  readonly ipv6Prefix?: number;
}

/** A rule may hold its only limit's fields itself. */
export interface Rule extends Partial<Limit> {
  readonly name: string;
  readonly match?: Conditions | OfRequest<boolean>;
  readonly skip?: Conditions | OfRequest<boolean>;
  readonly key?: readonly (string | KeyPart)[] | OfRequest<string | null>;
  readonly missing?: "ip" | "skip" | "reject";
  readonly limits?: readonly Limit[] | OfRequest<readonly Limit[] | undefined>;
  readonly cost?: number | OfRequest<number>;
  readonly count?: ResponseTest;
  readonly clear?: ResponseTest;
  readonly usage?: string | ((response: Response) => Promise<number>);
  readonly concurrent?: number;
  readonly block?: number;
  readonly wait?: number;
  readonly consistency?: "exact" | "leased" | "eventual";
  readonly shadow?: boolean;
  readonly index?: boolean;
  readonly pools?: number;
}

/** Fields in place of a rule's own. `null` removes one. */
export type Patch = { readonly [Field in keyof Rule]?: Rule[Field] | null };

export interface Layer {
  readonly type: string;
  readonly [field: string]: unknown;
}

export interface Origin {
  readonly target: unknown;
  readonly layers?: readonly Layer[];
  readonly [field: string]: unknown;
}

export interface Config {
  readonly rules: readonly Rule[];
  readonly origins: readonly [Origin];
  readonly timeout?: number;
  readonly onFailure?: "local" | "allow" | "deny";
  readonly allow?: readonly string[];
  readonly deny?: readonly string[];
  readonly clientIp?: { readonly ipv6Prefix?: number; readonly [field: string]: unknown };
  readonly [field: string]: unknown;
}

/** Who asks for what. */
export interface Client {
  readonly ip: string;
  /** Is sent in a header, a cookie, the query and the body. */
  readonly user?: string;
  readonly path?: string;
  /** Makes it a POST. */
  readonly body?: "json" | "form";
  readonly host?: string;
  readonly country?: string;
  /** The headers `plan` and `cost`, which rules' functions read. */
  readonly plan?: string;
  readonly cost?: number;
}

export interface Send extends Client, OriginScript {
  readonly do: "send";
  /** The isolate of the first request. */
  readonly place?: number;
  readonly times?: number;
  readonly everyMs?: number;
  /** The requests take turns through this many isolates. */
  readonly isolates?: number;
  /** Each request comes from an address and a user of its own. */
  readonly strangers?: boolean;
  readonly leavesAfterMs?: number;
  /** After a refusal, the client waits as it is told, and sends the request once more. */
  readonly retries?: boolean;
}

/** An admin acts on the bucket that this rule gives this client. */
export type BucketAction = { readonly rule: string; readonly client: Client } & (
  | { readonly do: "inspect" | "delete" | "unblock" | "end-override" }
  | { readonly do: "block"; readonly forMs: number }
  | { readonly do: "override"; readonly limits: readonly Limit[]; readonly forMs: number }
);

export type LiveChange = { readonly forMs?: number } & (
  | { readonly do: "change"; readonly rule: string; readonly fields: Patch }
  | { readonly do: "disable" | "reset"; readonly rule: string }
  | { readonly do: "allow" | "deny"; readonly ip: string }
);

/** `of` is a rule's name or an object's class; see `groupOf`. */
export type Fault =
  | { readonly do: "crash" | "evict"; readonly of: string; readonly onlyRelays?: true }
  | ({ readonly do: "trouble" } & Trouble)
  | { readonly do: "delay-alarms"; readonly byMs: number; readonly forMs: number }
  | { readonly do: "step-objects-clocks"; readonly of: string; readonly byMs: number }
  | { readonly do: "step-isolates-clock"; readonly place: number; readonly byMs: number }
  | { readonly do: "kill"; readonly place: number };

export interface Deploy {
  readonly do: "deploy";
  readonly overMs: number;
  readonly rule?: string;
  readonly fields?: Patch;
}

export type Step = { readonly at: number } & (Send | BucketAction | LiveChange | Fault | Deploy);

export interface Scenario {
  /** For what the world decides as it runs: jitter, skew, and which calls suffer. */
  readonly seed: number;
  readonly regions: readonly Region[];
  readonly mostSkewMs?: number;
  readonly config: Config;
  readonly steps: readonly Step[];
}

/** Half a minute before a day, a week, a month and a year all end in UTC. */
export const EPOCH = Date.UTC(2028, 11, 31, 23, 59, 30);

const INLINE = ["limit", "window", "algorithm", "burst", "align", "period", "timeZone", "anchor"];

/** The rule with the patch laid over it. New `limits` replace an inline limit. */
export function patched(rule: Rule, patch: Patch): Rule {
  const kept = Object.entries(rule).filter(([field]) => !(patch.limits && INLINE.includes(field)));
  const fields = Object.entries({ ...Object.fromEntries(kept), ...patch });
  return Object.fromEntries(fields.filter(([, value]) => value !== null)) as unknown as Rule;
}

/** A value as the source of an expression, on one line. */
export function sourceOf(value: unknown): string {
  if (typeof value === "function") return String(value).replace(/\s+/g, " ");
  if (Array.isArray(value)) return `[${value.map(sourceOf).join(", ")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const fields = Object.entries(value)
    .filter(([, each]) => each !== undefined)
    .map(([name, each]) => `${/^\w+$/.test(name) ? name : `"${name}"`}: ${sourceOf(each)}`);
  return `{ ${fields.join(", ")} }`;
}
