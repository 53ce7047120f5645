import ipaddr from "ipaddr.js";
import * as v from "valibot";
import { Misfit, refine, show } from "../input/parse.ts";
import { list, text } from "../input/values.ts";

type Ip = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Ip, number];

export interface ClientIpSettings {
  readonly header: string;
  readonly ipv6Prefix: number;
}

export interface Client {
  /** The address in its usual spelling, if there is one. */
  readonly ip: string | undefined;
  /** The IPv4 address, or the IPv6 network. */
  readonly key: string;
}

/** Requests with no readable address share one bucket, so that hiding it gains nothing. */
export const UNKNOWN_CLIENT: Client = { ip: undefined, key: "unknown" };

const OCTET = "(?:25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)";
const PLAIN_IPV4 = new RegExp(`^${OCTET}(?:\\.${OCTET}){3}$`);
const PSEUDO_IPV4 = /^2(?:4\d|5[0-5])\./;
const LONGEST_ADDRESS = 100;

/** Only dotted decimal counts as IPv4: ipaddr.js would also read `0x7f.1`. */
function parseIp(written: string): Ip | undefined {
  if (PLAIN_IPV4.test(written)) return ipaddr.IPv4.parse(written);
  if (written.length > LONGEST_ADDRESS || !ipaddr.IPv6.isValid(written)) return undefined;
  return ipaddr.process(written);
}

/** An address as proxies write it: perhaps in brackets, with a port or a zone. */
export function parseClient(written: string, ipv6Prefix: number): Client | undefined {
  if (PLAIN_IPV4.test(written)) return { ip: written, key: written };
  const host = /^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/.exec(written);
  const ip = parseIp((host?.[1] ?? host?.[2] ?? written).split("%", 1)[0] as string);
  if (ip === undefined) return undefined;
  if (ip.kind() === "ipv4") return { ip: ip.toString(), key: ip.toString() };
  const groups = (ip as ipaddr.IPv6).parts.map((group, index) => {
    const hostBits = Math.min(16, Math.max(0, (index + 1) * 16 - ipv6Prefix));
    return (group >> hostBits) << hostBits;
  });
  const network = new ipaddr.IPv6(groups).toRFC5952String();
  return { ip: (ip as ipaddr.IPv6).toRFC5952String(), key: `${network}/${ipv6Prefix}` };
}

/** Reads the one trusted header. Of a list, only the last entry is not the client's own to choose. */
export function clientOf(headers: Headers, { header, ipv6Prefix }: ClientIpSettings): Client {
  const value = headers.get(header) ?? "";
  let written = value.slice(value.lastIndexOf(",") + 1).trim();
  if (header === "cf-connecting-ip" && PSEUDO_IPV4.test(written)) {
    written = headers.get("cf-connecting-ipv6") ?? written;
  }
  return parseClient(written, ipv6Prefix) ?? UNKNOWN_CLIENT;
}

function toNetwork(written: string): Network {
  const [, address = "", length] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(written.trim()) ?? [];
  const ip = parseIp(address);
  const width = address.includes(":") ? 128 : 32;
  // An IPv4 network written in its IPv6 form has 96 more bits of prefix.
  const bits = Number(length ?? width) - (ip?.kind() === "ipv4" ? width - 32 : 0);
  if (ip === undefined || Number(length) > width || bits < 0) {
    throw new Misfit([], `takes an address or a CIDR such as "192.0.2.0/24", not ${show(written)}`);
  }
  return [ip, bits];
}

export const networksSchema = list(v.pipe(text, refine(toNetwork)));

export function inNetworks({ ip }: Client, networks: readonly Network[]): boolean {
  const address = networks.length > 0 && ip !== undefined ? parseIp(ip) : undefined;
  if (address === undefined) return false;
  return networks.some((network) => network[0].kind() === address.kind() && address.match(network));
}
