// Every assumption about Cloudflare's network. None of them is a measurement.

export const REGIONS = ["wnam", "enam", "sam", "weur", "apac", "oc", "afr"] as const;
export type Region = (typeof REGIONS)[number];

export interface Model {
  /** An object serves one call at a time. Each takes this long, and more for its arguments. */
  readonly callMs: number;
  readonly msPerByte: number;
  /** A write is durable after this long. The reply waits for it, and a crash before then undoes it. */
  readonly writeMs: number;
  /** A call that finds this much queue throws with `overloaded`. */
  readonly mostQueueMs: number;
  /** An object with no call and no timer loses its memory after this long. */
  readonly idleMs: number;
  /** How long `waitUntil` keeps a request alive after its client has gone. */
  readonly waitUntilMs: number;
  /** Each leg of a trip varies by up to this share. */
  readonly jitter: number;
  /** Multiplies every round trip. */
  readonly distance: number;
}

export const MODEL: Model = {
  callMs: 1,
  msPerByte: 0.002 / 100,
  writeMs: 5,
  mostQueueMs: 2000,
  idleMs: 10_000,
  waitUntilMs: 30_000,
  jitter: 0.1,
  distance: 1,
};

/** A world in which nothing takes time, as on one machine whose clock is stopped. */
export const INSTANT: Model = { ...MODEL, callMs: 0, msPerByte: 0, writeMs: 0, distance: 0 };

/** The model with objects that are this many times as fast. */
export function withSpeed(speed: number): Model {
  const { callMs, msPerByte, writeMs } = MODEL;
  return {
    ...MODEL,
    callMs: callMs / speed,
    msPerByte: msPerByte / speed,
    writeMs: writeMs / speed,
  };
}

/** Dollars for a million of each. An object is billed for 128 MB while it is awake. */
export const PRICES = { calls: 0.15, rows: 1, secondsAwake: 12.5 * 0.128 } as const;

/** Each region's share of the isolates, and what `request.cf` says there. */
export const PLACES: Record<Region, { share: number; continent: string }> = {
  wnam: { share: 0.14, continent: "NA" },
  enam: { share: 0.22, continent: "NA" },
  sam: { share: 0.08, continent: "SA" },
  weur: { share: 0.26, continent: "EU" },
  apac: { share: 0.24, continent: "AS" },
  oc: { share: 0.03, continent: "OC" },
  afr: { share: 0.03, continent: "AF" },
};

/** From each region to itself and to those after it in `REGIONS`, in milliseconds. */
const ROUND_TRIPS: Record<Region, readonly number[]> = {
  wnam: [20, 65, 170, 140, 160, 150, 280],
  enam: [20, 120, 80, 220, 210, 220],
  sam: [20, 190, 320, 310, 330],
  weur: [20, 170, 270, 160],
  apac: [40, 100, 300],
  oc: [20, 390],
  afr: [30],
};

export function roundTripMs(from: Region, to: Region): number {
  const steps = REGIONS.indexOf(to) - REGIONS.indexOf(from);
  return ROUND_TRIPS[steps < 0 ? to : from][Math.abs(steps)] as number;
}

/** Places that have no objects, or that the model does not tell apart, and what serves them. */
const SERVED_FROM: Record<string, Region> = {
  sam: "enam",
  afr: "weur",
  me: "weur",
  eeur: "weur",
  "apac-ne": "apac",
  "apac-se": "apac",
};

/** Where an object is made, for a location hint or the region of its first caller. */
export function hostRegion(place: string): Region {
  return SERVED_FROM[place] ?? (place as Region);
}

/** The region at this point, from 0 to 1, of the line that the regions' shares make. */
export function regionAt(point: number): Region {
  let left = point;
  for (const region of REGIONS) {
    left -= PLACES[region].share;
    if (left < 0) return region;
  }
  return "afr";
}
