import * as v from "valibot";
import { takes } from "../input/parse.ts";
import { callback, integer, list } from "../input/values.ts";
import { warn } from "../runtime/log.ts";
import { copyBody } from "./http/copy-body.ts";
import { fitsVariant, tellingHeaders, type Variant, variantOf } from "./http/privacy.ts";

/** What `coalesce` and `cache` both take. */
export interface SharingOptions<Input = unknown> {
  /**
   * Calls with one key are alike; `undefined` keeps a call to itself. By default a request's URL,
   * or an input that is plain JSON data. A request's host and headers count whatever this gives.
   */
  key?: ((input: Input) => string | undefined) | undefined;
  /** Further request headers that don't change the answer, unless `Vary` names them. */
  ignoreHeaders?: readonly string[] | undefined;
  /** A larger body is passed through unshared; 1 MiB by default. */
  maxBytes?: number | undefined;
}

const MEBIBYTE = 2 ** 20;

const headerMessage = takes("a header's name, other than Authorization and Cookie");
const ignorable = v.pipe(
  v.string(headerMessage),
  v.regex(/^(?!(authorization|cookie)$)[\w-]+$/i, headerMessage),
  v.toLowerCase(),
);

export const sharingFields = {
  key: v.optional(callback<(input: unknown) => string | undefined>()),
  ignoreHeaders: v.optional(list(ignorable), []),
  maxBytes: v.optional(integer(1, 4 * MEBIBYTE), MEBIBYTE),
};

export type Sharing = v.InferOutput<v.ObjectSchema<typeof sharingFields, undefined>>;

/** A response as plain data, which any request may use. */
export interface ResponseCopy {
  readonly status: number;
  readonly statusText: string;
  readonly headers: [string, string][];
  readonly body: Uint8Array | null;
  readonly variant: Variant;
}

/** A result that other callers may have. A value that is not a response is shared as it is. */
export type Copy = { readonly response: ResponseCopy } | { readonly value: unknown };

const DEEPEST_KEY = 16;

/** JSON would spell two different Maps, or NaN and null, alike. */
function isJson(value: unknown, depth = 0): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (value === null || typeof value === "string" || typeof value === "boolean") return true;
  if (typeof value !== "object" || depth > DEEPEST_KEY) return false;
  const plain = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  return (
    plain && Object.values(value).every((each) => each === undefined || isJson(each, depth + 1))
  );
}

function baseKey(input: unknown, { key }: Sharing): string | undefined {
  if (key === undefined) {
    if (input instanceof Request) return input.url;
    if (input === undefined || input instanceof URL) return String(input);
    return isJson(input) ? JSON.stringify(input) : undefined;
  }
  try {
    const given = key(input);
    if (given === undefined || typeof given === "string") return given;
    throw new TypeError("a layer's key function must return text");
  } catch (error) {
    warn("layer-key-function-failed", error);
    return undefined;
  }
}

/** Equal for calls that may share a result; `undefined` for a call that may not. */
export function keyOf(input: unknown, sharing: Sharing): string | undefined {
  if (!(input instanceof Request)) return baseKey(input, sharing);
  const headers = tellingHeaders(input, sharing.ignoreHeaders);
  const base = headers && baseKey(input, sharing);
  if (base === undefined) return undefined;
  return JSON.stringify(sharing.key ? [base, headers, new URL(input.url).host] : [base, headers]);
}

/** `undefined` if the result is its caller's alone. It stays usable either way. */
export async function copyOf(
  value: unknown,
  input: unknown,
  { maxBytes }: Sharing,
): Promise<Copy | undefined> {
  if (value instanceof ReadableStream) return undefined;
  if (!(value instanceof Response)) return { value };
  // A fetched body is read decoded. One made by hand may be encoded already, and nothing shows it.
  if (value.url === "" && value.headers.has("content-encoding")) return undefined;
  const variant = variantOf(value, input);
  if (variant === undefined) return undefined;
  const { status, statusText } = value;
  const headers = [...value.headers];
  const body = value.body && (await copyBody(value, maxBytes));
  if (body === undefined) return undefined;
  return { response: { status, statusText, headers, body, variant } };
}

export function suits(copy: Copy, input: unknown): boolean {
  return "value" in copy || fitsVariant(copy.response.variant, input);
}

export function revive(copy: Copy): unknown {
  if ("value" in copy) return copy.value;
  const { body, status, statusText, headers } = copy.response;
  return new Response(body, { status, statusText, headers });
}
