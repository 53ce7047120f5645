// Who may be given whose response. An origin can know its users by any header, such as X-Api-Key,
// so two requests are alike only if all their headers are, but for those known to name nobody.

const NEUTRAL = new RegExp(
  `^(?:${[
    "user-agent|referer|dnt|priority|sec-(?:ch-ua.*|fetch-.*|gpc)|upgrade-insecure-requests",
    "host|connection|keep-alive|te|via|cdn-loop|cache-control|pragma",
    "traceparent|tracestate|x-request-id|x-correlation-id",
    "cf-(?:ray|visitor|ipcountry|connecting-ip|connecting-ipv6|pseudo-ipv4)",
    "x-forwarded-for|x-real-ip|true-client-ip",
  ].join("|")})$`,
);

/** These are set or changed on the way to the origin, so the request can't show that they match. */
const UNKNOWABLE = /^(?:\*|forwarded|x-forwarded-for|x-real-ip|true-client-ip)$/;

/** The values that a request had for the headers that its response varies on. */
export type Variant = readonly (readonly [name: string, value: string | null])[];

/** Whether a header makes a GET more than a plain read, which another just like it could answer. */
function setsApart([name, value]: [string, string]): boolean {
  if (name === "content-length") return value !== "0";
  // The headers that it names are dropped on the way, so the origin would answer another request.
  if (name === "connection") return !/^(?:(?:keep-alive|close|te)(?:\s*,\s*|$))*$/i.test(value);
  return name === "transfer-encoding" || name === "upgrade";
}

export function hasCredentials({ headers }: Request): boolean {
  return headers.has("authorization") || headers.has("cookie");
}

/** The headers that two requests must have in common; `undefined` if this is no plain read. */
export function tellingHeaders(
  request: Request,
  ignored: readonly string[],
): string[][] | undefined {
  if (request.method !== "GET") return undefined;
  const headers = [...request.headers];
  if (headers.some(setsApart)) return undefined;
  return headers.filter(([name]) => !NEUTRAL.test(name) && !ignored.includes(name));
}

/** The argument of a Cache-Control directive: `""` if it has none, `undefined` if it is absent. */
export function directive(headers: Headers, name: string): string | undefined {
  for (const item of headers.get("cache-control")?.toLowerCase().split(",") ?? []) {
    const [given = "", argument = ""] = item.split("=");
    if (given.trim() === name) return argument.replaceAll('"', "").trim();
  }
  return undefined;
}

const headerOf = (input: unknown, name: string): string | null =>
  input instanceof Request ? input.headers.get(name) : null;

/** Which requests may have this response too; `undefined` if none may. */
export function variantOf(response: Response, input: unknown): Variant | undefined {
  const { headers, status } = response;
  if (status < 200 || headers.has("set-cookie")) return undefined;
  if ((directive(headers, "private") ?? directive(headers, "no-store")) !== undefined) {
    return undefined;
  }
  const names =
    headers
      .get("vary")
      ?.toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  if (names.some((name) => UNKNOWABLE.test(name) || !/^[\w-]+$/.test(name))) return undefined;
  return names.map((name) => [name, headerOf(input, name)]);
}

export function fitsVariant(variant: Variant, input: unknown): boolean {
  return variant.every(([name, value]) => headerOf(input, name) === value);
}
