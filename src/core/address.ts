/** Where a bucket lives. Tenant and namespace are names, which never contain a slash. */
export interface Address {
  readonly tenant: string;
  readonly namespace: string;
  readonly key: string;
  /** The namespace's keys share this many objects in each region. Other stores ignore it. */
  readonly pools?: number | undefined;
}

/** The tenant of gateway rules and of `ADMIN_TOKEN`, and the namespace when none is given. */
export const DEFAULT_NAME = "default";

/** The key of a rule that has one bucket for everyone. */
export const KEY_OF_ALL = "@all";

/** The namespace of origins' breakers and bulkheads. */
export const ORIGINS_NAMESPACE = "origins";

/** The name of the bucket's object. Part of the stored format: another name is another object. */
export function nameOf({ tenant, namespace, key }: Address): string {
  return `${tenant}/${namespace}/${key}`;
}

export function addressOf(name: string): Address {
  const first = name.indexOf("/");
  const second = name.indexOf("/", first + 1);
  return {
    tenant: name.slice(0, first),
    namespace: name.slice(first + 1, second),
    key: name.slice(second + 1),
  };
}
