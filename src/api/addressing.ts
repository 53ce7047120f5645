import * as v from "valibot";
import { type Address, DEFAULT_NAME } from "../core/address.ts";
import { InputError } from "../core/errors.ts";
import { fields } from "../input/parse.ts";
import { key, name } from "../input/values.ts";
import { type Caller, tenantOf } from "./auth.ts";

/** Which bucket a body is about. The tenant is always the caller's. */
export const bucketFields = { key, namespace: v.optional(name, DEFAULT_NAME) };

export function addressIn(body: { key: string; namespace: string }, caller: Caller): Address {
  return { tenant: caller.tenant, namespace: body.namespace, key: body.key };
}

export const tenantField = { tenant: v.optional(name) };

export const bucketQuery = fields({ ...bucketFields, ...tenantField });

/** An admin route that has a body takes the bucket in the query or in the body. */
export const eitherPlaceFields = {
  key: v.optional(key),
  namespace: v.optional(name),
  ...tenantField,
};

type Place = { [Field in keyof Address]?: string | undefined };

export function adminAddress(caller: Caller, query: Place, body: Place = {}): Address {
  const pick = (field: keyof Address): string | undefined => {
    const value = query[field] ?? body[field];
    if (value === (body[field] ?? value)) return value;
    throw new InputError(`${field}: differs between the query and the body`);
  };
  const tenant = tenantOf(caller, pick("tenant"));
  const key = pick("key");
  if (key === undefined) throw new InputError("key: is required, in the query or in the body");
  return { tenant, namespace: pick("namespace") ?? DEFAULT_NAME, key };
}
