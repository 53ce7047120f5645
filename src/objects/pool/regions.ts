// Which part of the world an address is likely to be in, from the registry that IANA gave its block
// to (iana.org/assignments/ipv4-address-space and /ipv6-unicast-address-assignments). A wrong guess
// costs distance, never exactness. These tables name objects, so they are stored format: changing
// an entry would move keys away from their counts.

/** The Americas; Europe, Africa and West Asia; Asia-Pacific. Each is also a location hint. */
export const REGIONS = ["enam", "weur", "apac"] as const;

export type Region = (typeof REGIONS)[number];

const BY_LETTER: Readonly<Record<string, Region>> = { a: "enam", e: "weur", p: "apac" };

/** A letter for each first octet, 32 to a line. A dot is a block that no registry has. */
const IPV4 = [
  ".peaaeaaaa.aaapaaaaaaaaaaeapaaae",
  "aaaapeapaeppaaeaapaeaeaaaeppppea",
  "aaaaaaaaaaaaaeeeeeeeeeeeeeeeeeee",
  "aaaaapepaepaaeppppppppppppppppp.",
  "aaaaapaaaaaaaeaaaeaaaapeapeaaaaa",
  "aaapaaaaaaapaaapeaeapappaeaaeaaa",
  "aeeeeeaaaappaaaaaappeeaaaepppppp",
].join("");

/** Where each range starts, as an address's first 32 bits. It ends where the next starts. */
const IPV6: readonly (readonly [start: number, region?: Region])[] = [
  [0x2001_0200, "apac"],
  [0x2001_0400, "enam"],
  [0x2001_0600, "weur"],
  [0x2001_0c00, "apac"],
  [0x2001_1200, "enam"],
  [0x2001_1400, "weur"],
  [0x2001_1800, "enam"],
  [0x2001_1a00, "weur"],
  [0x2001_4400, "apac"],
  [0x2001_4600, "weur"],
  [0x2001_4800, "enam"],
  [0x2001_4a00, "weur"],
  [0x2001_8000, "apac"],
  [0x2001_c000],
  [0x2003_0000, "weur"],
  [0x2004_0000],
  [0x2400_0000, "apac"],
  [0x2600_0000, "enam"],
  [0x2a00_0000, "weur"],
  [0x2d00_0000],
];

/** An address at the start of a key, or after the marks that a rule puts before one. */
const ADDRESS =
  /^(?:@preflight\|)?(?:@ip:)?(?:(\d{1,3})(?:\.\d{1,3}){3}|([\da-f]{4}):([\da-f]{0,4}):)/;

/** Whether the key is an address, or starts with one. */
export const isAddress = (key: string): boolean => ADDRESS.test(key);

/** The region of a key that is an address, or starts with one. */
export function regionOf(key: string): Region | undefined {
  const [, octet, first, second] = ADDRESS.exec(key) ?? [];
  if (octet !== undefined) return BY_LETTER[IPV4.charAt(Number(octet))];
  if (first === undefined) return undefined;
  const bits = Number.parseInt(first, 16) * 0x1_0000 + Number.parseInt(second || "0", 16);
  return IPV6.findLast(([start]) => start <= bits)?.[1];
}
