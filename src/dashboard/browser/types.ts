// The parts of the API's answers that the page reads.

export interface Place {
  namespace: string;
  key: string;
}

export interface Counts {
  allowed: number;
  refused: number;
  wouldRefuse: number;
  degraded: number;
}

export interface Figures extends Counts {
  clients: number;
  clientsSaturated: boolean;
}

export type BreakerState = "closed" | "open" | "half-open";

export type Condition = "relayed" | "breaker-degraded" | "bulkhead-degraded";

export interface Stats {
  tenant: string;
  from: number;
  to: number;
  totals: Figures;
  minutes: (Figures & { at: number })[];
  namespaces: (Figures & { name: string })[];
  topRefused: (Place & { refused: number; wouldRefuse: number })[];
  breakers: (Place & { state: BreakerState; seenAt: number })[];
  /** For some minutes after an upgrade, an older Worker may answer without them. */
  conditions?: (Place & { condition: Condition; seenAt: number })[];
}

export interface Limit {
  name: string;
  algorithm: string;
  limit: number;
  windowMs: number;
  burst?: number;
  align?: string;
  period?: string;
  timeZone?: string;
  anchor?: string;
}

export interface LiveLimit extends Limit {
  used: number;
  remaining: number;
  resetMs: number;
}

export interface Bucket {
  key: string;
  pools?: number;
  createdAt: number;
  updatedAt: number;
  expiresAt: number | null;
  limits: LiveLimit[];
  breaker?: { state: BreakerState; calls: number; failures: number };
  bulkhead?: { active: number; queued: number; maxConcurrent: number };
  counter?: { value: number | string };
  blockedUntil?: number;
  override?: { limits: Limit[]; expiresAt: number | null };
}

export interface ApiKey {
  id: string;
  tenant: string;
  name: string | null;
  scopes: string[];
  createdAt: number;
}

export interface Warned {
  warning?: string;
}

export type Fields = Record<string, unknown>;

/** A limit as a config or a request writes it. */
export interface WrittenLimit extends Partial<Omit<Limit, "windowMs">> {
  limit: number;
  window?: string | number;
}

/** A rule in force, with its fields as a config writes them. */
export interface Rule extends Fields {
  name: string;
  key?: string | (string | { from: string })[];
  source: "config" | "live";
  expiresAt: number | null;
  /** The fields that the live change gives. */
  change: Fields | null;
  /** The config's own rule, if a live change is laid over it. */
  config: Fields | null;
}

export type ListName = "allow" | "deny";

export interface ListedNetwork {
  network: string;
  source: "config" | "live";
  note: string | null;
  expiresAt: number | null;
}

export interface Rules extends Record<ListName, ListedNetwork[]> {
  live: boolean;
  stale: boolean;
  rules: Rule[];
  ignored: { name: string; reason: string }[];
}

export interface Decision {
  allowed: boolean;
  reason: "ok" | "limited" | "blocked" | "too-costly";
  limit: number;
  remaining: number;
  retryAfterMs: number | null;
  blockedUntil?: number;
}

export interface Explanation {
  client: string;
  denied: boolean;
  exempt: boolean;
  rejected: { status: number; detail: string } | null;
  rules: { name: string; key: string; shadow: boolean; decision: Decision }[];
}
