// What a rule means for a client, as docs/rules.md and docs/keys.md give it. It knows only the
// spellings that scenarios use.
import { createHash } from "node:crypto";
import { gatewayRequest } from "../scenario/requests.ts";
import type {
  Client,
  Conditions,
  Config,
  KeyPart,
  Limit,
  ResponseTest,
  Rule,
} from "../scenario/scenario.ts";

const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

export function nameOf({ name, period, window = 0 }: Limit): string {
  const [unit, ms] = Object.entries(UNITS).find(([, each]) => window % each === 0) ?? ["ms", 1];
  return name ?? period ?? `${window / ms}${unit}`;
}

const ids = new WeakMap<Limit, string>();

/** Limits with one id count in the same state on a key. */
export function idOf(limit: Limit): string {
  if (!ids.has(limit)) ids.set(limit, `${nameOf(limit)} ${limit.algorithm ?? "sliding-window"}`);
  return ids.get(limit) as string;
}

export const capacityOf = ({ burst, limit }: Limit): number => burst ?? limit;

export const headersOf = (client: Client): Headers =>
  new Headers(gatewayRequest(client).init.headers);

export function limitsIn(rule: Rule, headers: Headers): readonly Limit[] {
  const { limits, limit, window, algorithm, burst, align, period, timeZone, anchor } = rule;
  if (typeof limits === "function") return limits({ headers }) ?? [];
  if (limit === undefined) return limits ?? [];
  const inline = { limit, window, algorithm, burst, align, period, timeZone, anchor };
  return [JSON.parse(JSON.stringify(inline))];
}

export function costIn({ cost = 1 }: Rule, headers: Headers): number {
  return typeof cost === "function" ? cost({ headers }) : cost;
}

export function passes(test: ResponseTest, status: number): boolean {
  if (typeof test === "function") return test({ status });
  return test.status.some((each) => each === status || each === `${Math.floor(status / 100)}xx`);
}

/** A key in which the address stands in for a part is never cleared. */
export const canBeCleared = (key: string): boolean => !key.includes("@ip:");

/** Whether each of the rule's buckets is one client's own. */
export function isPerClient({ key = ["ip"] }: Rule): boolean {
  return typeof key !== "function" && key.includes("ip");
}

function factsOf({ path = "/a/1", host = "site.example", country = "DE", body }: Client) {
  return { path, host, country, method: body ? "POST" : "GET", asn: "64496" };
}

function meets(conditions: NonNullable<Rule["match"]>, client: Client, headers: Headers): boolean {
  if (typeof conditions === "function") return conditions({ headers });
  const { path, host, country, method } = factsOf(client);
  const { hosts, methods, paths, countries, ips }: Conditions = conditions;
  const allows = (list: readonly string[] | undefined, value: string): boolean =>
    list?.includes(value) ?? true;
  return (
    allows(hosts, host) &&
    allows(methods, method) &&
    allows(countries, country) &&
    allows(ips, client.ip) &&
    (paths?.some((pattern) => path.startsWith(pattern.replace(/(\*|:id)$/, ""))) ?? true) &&
    Object.entries(conditions.headers ?? {}).every(([name, value]) =>
      typeof value === "boolean" ? headers.has(name) === value : headers.get(name) === value,
    )
  );
}

export function covers({ match, skip }: Rule, client: Client, headers: Headers): boolean {
  return (!match || meets(match, client, headers)) && !(skip && meets(skip, client, headers));
}

/** Scenarios' IPv6 addresses have a fourth group under 256. */
function networkOf(ip: string, prefix: number): string {
  if (!ip.includes(":")) return ip;
  const groups = ip.split(":").slice(0, prefix === 64 ? 4 : 3);
  return `${groups.join(":")}::/${prefix}`;
}

function readPart(part: KeyPart, client: Client, prefix: number): string | undefined {
  const [source = ""] = part.from.split(":");
  const facts: Record<string, string> = factsOf(client);
  if (source === "ip") return networkOf(client.ip, part.ipv6Prefix ?? prefix);
  if (source === "param") return facts.path?.split("/")[2];
  if (source === "json" || source === "form") return client.body && client.user;
  return facts[source] ?? client.user;
}

/** What a rule does with a request that lacks a part of its key. */
export interface Keyless {
  readonly missing: "skip" | "reject";
}

export function keyOf(rule: Rule, client: Client, config: Config): string | Keyless {
  const { key = ["ip"], missing = "ip" } = rule;
  const prefix = config.clientIp?.ipv6Prefix ?? 56;
  const pieceOf = (part: KeyPart): string | undefined => {
    const read = readPart(part, client, prefix);
    const value = part.lowercase || part.normalize ? read?.toLowerCase() : read;
    if (!value || !(part.hash || part.from.startsWith("cookie:"))) return value;
    return `#${createHash("sha256").update(value).digest("hex")}`;
  };
  const pieces =
    typeof key === "function"
      ? [key({ headers: headersOf(client) })]
      : key.map((part) => pieceOf(typeof part === "string" ? { from: part } : part));
  if (missing !== "ip" && !pieces.every(Boolean)) return { missing };
  return pieces.map((piece) => piece || `@ip:${networkOf(client.ip, prefix)}`).join("|") || "@all";
}
