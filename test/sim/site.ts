// A simulated site for one test.
import { onTestFinished } from "vitest";
import { gatewayRequest } from "../../sim/scenario/requests.ts";
import { EPOCH } from "../../sim/scenario/scenario.ts";
import { bundleWorker } from "../../sim/world/bundle.ts";
import { World } from "../../sim/world/world.ts";

const bundle = await bundleWorker();

export const target = "https://origin.example";

export const from = (ip, user) => gatewayRequest({ ip, user });

export function worldOf(config, regions) {
  const source = JSON.stringify({ origins: [{ target }], ...config });
  const world = new World({ seed: 1, bundle, config: source, regions, epoch: EPOCH });
  onTestFinished(() => world.close());
  const pass = (ms) => world.scheduler.run(world.scheduler.now + ms);
  async function ask(place, request) {
    const exchange = world.send(place, request);
    await pass(20_000);
    return exchange;
  }
  /** Sends a request this often, through each isolate in turn. */
  async function stream(times, everyMs, request) {
    const exchanges = [];
    for (let i = 0; i < times; i++) {
      world.scheduler.after(i * everyMs, () => exchanges.push(world.send(i, request)));
    }
    await pass(times * everyMs);
    return exchanges;
  }
  const trouble = (kind, of, more) =>
    world.network.start({ kind, of, forMs: 1e6, share: 1, lateMs: 0, ...more });
  return { world, pass, ask, stream, trouble };
}
