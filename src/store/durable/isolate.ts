import { perObject } from "../../runtime/per-object.ts";
import { Batcher } from "./batcher.ts";
import { EventualKeys } from "./eventual/eventual-keys.ts";
import { KnownRefusals } from "./known-refusals.ts";
import { Leases } from "./leases.ts";
import { OpenBreakers } from "./open-breakers.ts";
import { type BucketBinding, Routes } from "./routes.ts";

// What an isolate keeps between requests. It goes with the binding, not with a store, so that
// stores made anew for each request share it, and a change made through one is live in all.

export interface FastPaths {
  readonly bucketCalls: Batcher;
  readonly poolCalls: Batcher;
  readonly bucketRoutes: Routes;
  readonly poolRoutes: Routes;
  readonly refusals: KnownRefusals;
  readonly breakers: OpenBreakers;
  readonly leases: Leases;
  readonly eventual: EventualKeys;
}

export const fastPathsOf = perObject<BucketBinding, FastPaths>((binding) => ({
  bucketCalls: new Batcher(),
  poolCalls: new Batcher(),
  bucketRoutes: new Routes(binding),
  poolRoutes: new Routes(binding),
  breakers: new OpenBreakers(),
  refusals: new KnownRefusals(),
  leases: new Leases(),
  eventual: new EventualKeys(),
}));
