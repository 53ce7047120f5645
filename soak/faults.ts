import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "../sim/random.ts";
import { BUCKET_NAMES, POOL_NAMES, RELAY_NAMES } from "./plan.ts";
import type { Log } from "./record.ts";
import type { App } from "./sender.ts";

const MODES = ["fail", "overloaded", "hang", "slow", "lose-reply"];
const CLASSES = [
  "EdgeweirBucket",
  "EdgeweirBucket",
  "EdgeweirPool",
  "EdgeweirPool",
  "EdgeweirIndex",
  "EdgeweirStats",
  "EdgeweirAdmin",
];

/** An eventual key's bound holds only while its reports arrive, so its pool's calls don't fail. */
const FAILING_POOLS = POOL_NAMES.filter((name) => !name.includes("/eventual/"));

export interface FaultTally {
  evictions: number;
  "relays evicted": number;
  faults: number;
}

/**
 * Evicts objects and makes calls fail, and kills workerd `kills` times. It runs for about `upMs` in
 * all. Restarts take their time beside that, so a slow machine still serves between kills.
 */
export async function injectFaults(
  app: App,
  log: Log,
  random: Random,
  upMs: number,
  kills: number,
): Promise<FaultTally> {
  const tally = { evictions: 0, "relays evicted": 0, faults: 0 };
  for (let life = 0; life <= kills; life++) {
    if (life > 0) {
      log.kills.push(Date.now());
      await app.restart();
    }
    const killAt = Date.now() + ((upMs / (kills + 1)) * random.between(50, 150)) / 100;
    do {
      await sleep(random.between(50, 250));
      const className = random.pick(CLASSES);
      const pooled = className === "EdgeweirPool";
      const fault = {
        mode: random.pick(MODES),
        times: random.between(1, 4),
        ms: random.between(100, 1500),
        object: pooled ? random.pick(FAILING_POOLS) : undefined,
      };
      await app.setFaults({ [className]: fault });
      tally.faults++;
      // An object that is busy, or not running, can't be evicted.
      const eviction = pooled
        ? app.evict(fault.object, className)
        : app.evict(random.pick(BUCKET_NAMES));
      eviction.then(
        (evicted) => evicted && tally.evictions++,
        () => {},
      );
      app.evict(random.pick(RELAY_NAMES)).then(
        (evicted) => evicted && tally["relays evicted"]++,
        () => {},
      );
    } while (Date.now() < killAt);
  }
  return tally;
}
