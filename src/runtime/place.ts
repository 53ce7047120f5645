// Where this isolate runs. Only a request tells, and a wrong answer costs distance, never exactness.

/** North America has two hints, so an object there is left to be made near its first caller. */
const HINTS: Readonly<Record<string, DurableObjectLocationHint | undefined>> = {
  AF: "afr",
  AS: "apac",
  EU: "weur",
  NA: undefined,
  OC: "oc",
  SA: "sam",
};

export interface Place {
  readonly continent: string;
  readonly locationHint: DurableObjectLocationHint | undefined;
}

const ANYWHERE: Place = { continent: "any", locationHint: undefined };

let place: Place | undefined;

/** The isolate is taken to be where its first client is. */
export function notePlace(request: Request): void {
  if (place !== undefined) return;
  const continent = String(request.cf?.continent);
  if (Object.hasOwn(HINTS, continent)) place = { continent, locationHint: HINTS[continent] };
  else place = ANYWHERE;
}

export const placeOfIsolate = (): Place => place ?? ANYWHERE;
