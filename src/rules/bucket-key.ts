import { KEY_OF_ALL } from "../core/address.ts";
import { fitsKey } from "../input/values.ts";
import type { PartValue } from "../request/fields/value.ts";
import { type KeyPart, readPart } from "../request/key-parts.ts";
import { normalize } from "../request/normalize.ts";
import type { RequestView } from "../request/view.ts";
import { sha256 } from "../runtime/digest.ts";
import { warn } from "../runtime/log.ts";
import { HttpError } from "../runtime/problem.ts";
import type { KeyFunction, Rule } from "./rule.ts";

// How parts make a key. Keys name objects, so this is part of the stored format.
//
//   ann                    one part, as it is
//   192.0.2.1|ann          several, joined by |
//   #9f86d0…               a hashed part, or a whole key that was too long: SHA-256
//   @ip:192.0.2.1          an absent part, replaced by the address
//   @all                   no parts
//   @preflight|192.0.2.1   the CORS preflights of a key
//
// A part's own leading @, # or % is percent-encoded; among several, so is every | and %.

const encode = (character: string): string => encodeURIComponent(character);

/** Addresses and most names have nothing to escape. */
const PLAIN = /^[\w.:/-]*$/;

function escapePart(value: string, alone: boolean): string {
  if (PLAIN.test(value)) return value;
  return value.toWellFormed().replace(alone ? /^[@#%]/ : /^[@#]|[|%]/g, encode);
}

/** What replaces an absent or garbled part in the key; `undefined` if the rule is to be skipped. */
function standIn(
  rule: Rule,
  view: RequestView,
  what: string,
  value: PartValue,
  preflight: boolean,
): string | undefined {
  // A preflight carries no credentials and no body.
  const missing = preflight ? "ip" : rule.missing;
  if (missing === "reject") throw new HttpError(400, `${what}: is required, with one value`);
  // Garbling a part must not be a way past the rule.
  return missing === "skip" && value !== null ? undefined : `@ip:${view.client.key}`;
}

/** Whether the client's address may stand in for a part of this key. A hashed key does not show it. */
export function mayHaveStandIn(rule: Rule, key: string): boolean {
  const parts = typeof rule.key === "function" ? 1 : rule.key.length;
  if (parts <= 1) return key.startsWith("@ip:");
  const pieces = key.split("|");
  return pieces.length < parts || pieces.some((piece) => piece.startsWith("@ip:"));
}

async function fromFunction(key: KeyFunction, rule: Rule, view: RequestView): Promise<PartValue> {
  try {
    const value = (await key(view.request, view.context)) ?? "";
    if (typeof value === "object") throw new TypeError("a key function must return text");
    return String(value);
  } catch (error) {
    warn("key-function-failed", error, { rule: rule.name });
    return null;
  }
}

async function fromParts(
  parts: readonly KeyPart[],
  rule: Rule,
  view: RequestView,
  preflight: boolean,
): Promise<string | undefined> {
  const pieces: string[] = [];
  for (const part of parts) {
    const read = readPart(part, view, rule.match);
    let value = read instanceof Promise ? await read : read;
    if (value && part.lowercase) value = value.trim().toLowerCase();
    if (value && part.normalize) value = normalize(value, part.normalize);
    if (value) {
      pieces.push(part.hash ? `#${await sha256(value)}` : escapePart(value, parts.length === 1));
      continue;
    }
    const what = part.name ? `${part.kind}:${part.name}` : part.kind;
    const piece = standIn(rule, view, what, value, preflight);
    if (piece === undefined) return undefined;
    pieces.push(piece);
  }
  return pieces.join("|") || KEY_OF_ALL;
}

/** The key of the rule's bucket for this request; `undefined` if the rule is to be skipped. */
export async function bucketKey(
  rule: Rule,
  view: RequestView,
  preflight: boolean,
): Promise<string | undefined> {
  let key: string | undefined;
  if (typeof rule.key === "function") {
    const value = await fromFunction(rule.key, rule, view);
    key = value
      ? escapePart(value, true)
      : standIn(rule, view, `the key of ${rule.name}`, value, preflight);
  } else {
    key = await fromParts(rule.key, rule, view, preflight);
  }
  if (key === undefined) return undefined;
  if (preflight) key = `@preflight|${key}`;
  return fitsKey(key) ? key : `#${await sha256(key)}`;
}
