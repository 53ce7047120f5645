import type { IndexBinding } from "../../objects/index-shards.ts";
import { perObject } from "../../runtime/per-object.ts";
import { IndexFeed } from "./index-feed.ts";
import { KnownRefusals } from "./known-refusals.ts";
import { Lanes } from "./lanes.ts";
import { Leases } from "./leases.ts";

// What an isolate keeps between requests. It goes with the binding, not with a store, so that
// stores made anew for each request share it, and a change made through one is live in all.

export interface FastPaths {
  readonly lanes: Lanes;
  readonly refusals: KnownRefusals;
  readonly leases: Leases;
}

export const fastPathsOf = perObject<object, FastPaths>(() => ({
  lanes: new Lanes(),
  refusals: new KnownRefusals(),
  leases: new Leases(),
}));

export const feedOf = perObject((binding: IndexBinding) => new IndexFeed(binding));
