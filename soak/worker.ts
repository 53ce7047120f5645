// Runs inside workerd. Three isolates are no crowd, so the soak's Worker also plays new ones.
import type { Worker } from "../src/app/create-worker.ts";
import * as product from "../src/index.ts";
import type { Caller } from "../src/objects/wire.ts";
import { NEWCOMER_HEADER, RELAYED_PREFIX } from "./record.ts";

/**
 * What an isolate knows goes with its binding. So a request that gets a new binding to the same
 * objects knows nothing, and asks a relay first for a key that every isolate shares.
 */
export function withNewcomers(worker: Worker): Worker {
  return {
    fetch(request, env, context) {
      if (!request.headers.has(NEWCOMER_HEADER)) return worker.fetch(request, env, context);
      const real = (env as { EDGEWEIR: DurableObjectNamespace }).EDGEWEIR;
      const EDGEWEIR = {
        getByName: real.getByName.bind(real),
        idFromName: real.idFromName.bind(real),
      };
      return worker.fetch(request, { ...env, EDGEWEIR }, context);
    },
  };
}

/** The log outlives a kill, which a count in memory would not. */
function logRelayed(caller: Caller | undefined): void {
  if (typeof caller === "object") console.log(RELAYED_PREFIX + caller.isolates.length);
}

export class EdgeweirBucket extends product.EdgeweirBucket {
  override run(...call: Parameters<product.EdgeweirBucket["run"]>): string {
    logRelayed(call[2]);
    return super.run(...call);
  }
}

export class EdgeweirPool extends product.EdgeweirPool {
  override run(...call: Parameters<product.EdgeweirPool["run"]>): string {
    logRelayed(call[2]);
    return super.run(...call);
  }
}
