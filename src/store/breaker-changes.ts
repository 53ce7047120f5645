import { BoundedMap } from "../core/bounded-map.ts";

// An admin's change is live at once in the isolate that made it: a layer distrusts its view of a
// breaker as soon as the key's mark differs from the one that the view was asked under.

const marks = new BoundedMap<number>(1024);
let lastMark = 0;

/** Call it once the change has been made. `name` is the bucket's; see `nameOf`. */
export function markBreakerChanged(name: string): void {
  marks.set(name, ++lastMark);
}

export function breakerMark(name: string): number {
  return marks.get(name) ?? 0;
}
