import * as v from "valibot";
import { NEVER } from "../core/bounds.ts";
import { FieldError, refine, show } from "../input/parse.ts";
import { list, text } from "../input/values.ts";
import { behindNat64, formatNetwork, type Ip, isIpv4, maskedGroups, parseIp } from "./ip.ts";

/** The addresses that share their first `length` bits with `address`. */
export interface Network {
  readonly address: Ip;
  readonly length: number;
  /** When it leaves its list. Without this, it stays. */
  readonly expiresAt?: number | null;
}

/** For `refine`. Reads a CIDR, or one address. */
export function toNetwork(written: string): Network {
  const [, host = "", bits] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(written.trim()) ?? [];
  const address = parseIp(host);
  // "::ffff:192.0.2.0/120" is written with 128 bits and held with 32, so count from the end.
  const writtenWidth = host.includes(":") ? 128 : 32;
  const hostBits = writtenWidth - Number(bits ?? writtenWidth);
  const width = address && isIpv4(address) ? 32 : 128;
  if (address === undefined || hostBits < 0 || hostBits > width) {
    throw new FieldError(
      [],
      `takes an address or a CIDR such as "192.0.2.0/24", not ${show(written)}`,
    );
  }
  return { address, length: width - hostBits };
}

/** The same as `toNetwork`, but `undefined` for text that is no address or CIDR. */
export function readNetwork(written: string): Network | undefined {
  try {
    return toNetwork(written);
  } catch {
    return undefined;
  }
}

/** The one spelling of a network, with its host bits cleared: `192.0.2.0/24`, `2001:db8::/32`. */
export function spellNetwork({ address, length }: Network): string {
  if (!isIpv4(address)) return formatNetwork(address, length);
  const kept = (index: number): number => Math.min(8, Math.max(0, length - 8 * index));
  return `${address.octets.map((octet, i) => octet & ~(0xff >> kept(i))).join(".")}/${length}`;
}

type Prefix = number | string;

/**
 * The first `length` bits of an address, as a value that a `Map` can hold. IPv6 uses text because V8
 * hashes only the last 64 bits of a BigInt, so all addresses that end in `::1` would collide.
 */
function prefixOf(ip: Ip, length: number): Prefix {
  if (!isIpv4(ip)) return String.fromCharCode(...maskedGroups(ip, length));
  const bits = ip.octets.reduce((sum, octet) => (sum << 8) | octet);
  return length === 0 ? 0 : bits >> (32 - length);
}

/** A set of networks. A look-up costs one hash for each prefix length in use, however long the list. */
export class Networks {
  /** When each network expires, by its length and its prefix. */
  readonly #ipv4 = new Map<number, Map<Prefix, number>>();
  readonly #ipv6 = new Map<number, Map<Prefix, number>>();

  constructor(networks: Iterable<Network>) {
    for (const { address, length, expiresAt } of networks) {
      const byLength = isIpv4(address) ? this.#ipv4 : this.#ipv6;
      const prefixes = byLength.get(length) ?? new Map<Prefix, number>();
      const prefix = prefixOf(address, length);
      prefixes.set(prefix, Math.max(prefixes.get(prefix) ?? 0, expiresAt ?? NEVER));
      byLength.set(length, prefixes);
    }
  }

  /** How many different networks it holds, expired or not. */
  get size(): number {
    const sets = [...this.#ipv4.values(), ...this.#ipv6.values()];
    return sets.reduce((sum, prefixes) => sum + prefixes.size, 0);
  }

  /** An IPv6 network such as `::/0` holds no IPv4 address. A NAT64 address is looked up as both. */
  has(ip: Ip | undefined): boolean {
    if (ip === undefined) return false;
    for (const [length, prefixes] of isIpv4(ip) ? this.#ipv4 : this.#ipv6) {
      const expiresAt = prefixes.get(prefixOf(ip, length));
      if (expiresAt !== undefined && expiresAt > Date.now()) return true;
    }
    return this.has(behindNat64(ip));
  }
}

export const networkSchema = v.pipe(text, refine(toNetwork));

/** A list of at least so many addresses and CIDRs. */
export function networkList(least: number): v.GenericSchema<readonly string[], Networks> {
  return v.pipe(
    list(networkSchema, least),
    refine((networks) => new Networks(networks)),
  );
}

export const networksSchema = networkList(0);

export function inNetworks(client: { readonly address?: Ip }, networks: Networks): boolean {
  return networks.has(client.address);
}
