// The HTTP requests that a scenario's steps make.
import { ADMIN_TOKEN } from "../world/world.ts";
import type { BucketAction, Client, LiveChange } from "./scenario.ts";

export interface HttpRequest {
  readonly url: string;
  readonly init: { method: string; headers: Record<string, string>; body?: string };
}

const CONTENT_TYPES = { json: "application/json", form: "application/x-www-form-urlencoded" };

export function gatewayRequest(client: Client): HttpRequest {
  const { ip, user, path = "/a/1", host = "site.example", body, plan, cost } = client;
  const url = `https://${host}${path}${user ? `?q=${user}` : ""}`;
  const headers = {
    "cf-connecting-ip": ip,
    "x-forwarded-for": `${ip}, 10.0.0.1`,
    ...(user && { user, cookie: `user=${user}` }),
    ...(plan && { plan }),
    ...(cost !== undefined && { cost: String(cost) }),
  };
  if (body === undefined) return { url, init: { method: "GET", headers } };
  const text = body === "json" ? JSON.stringify({ name: user }) : `name=${user ?? ""}`;
  const described = { "content-type": CONTENT_TYPES[body], "content-length": String(text.length) };
  return { url, init: { method: "POST", headers: { ...headers, ...described }, body: text } };
}

export function apiRequest(method: string, path: string, body?: object): HttpRequest {
  const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
  const init = { method, headers, ...(body && { body: JSON.stringify(body) }) };
  return { url: `https://site.example/_edgeweir/v1/${path}`, init };
}

export function bucketRequest(action: BucketAction, key: string): HttpRequest {
  const query = new URLSearchParams({ namespace: action.rule, key });
  switch (action.do) {
    case "inspect":
      return apiRequest("GET", `admin/bucket?${query}`);
    case "delete":
      return apiRequest("DELETE", `admin/bucket?${query}`);
    case "block":
      return apiRequest("PUT", `admin/block?${query}`, { duration: action.forMs });
    case "unblock":
      return apiRequest("DELETE", `admin/block?${query}`);
    case "override":
      return apiRequest("PUT", `admin/override?${query}`, {
        limits: action.limits,
        ttl: action.forMs,
      });
    case "end-override":
      return apiRequest("DELETE", `admin/override?${query}`);
  }
}

export function liveRequest(change: LiveChange): HttpRequest {
  const ttl = change.forMs;
  switch (change.do) {
    case "change":
      return apiRequest("PUT", `admin/rules/${change.rule}`, { ...change.fields, ttl });
    case "disable":
      return apiRequest("PUT", `admin/rules/${change.rule}`, { disabled: true, ttl });
    case "reset":
      return apiRequest("DELETE", `admin/rules/${change.rule}`);
    default:
      return apiRequest("PUT", `admin/${change.do}?network=${change.ip}`, { ttl });
  }
}
