import type { History, Request } from "../judge/history.ts";
import { keyOf } from "../judge/reading.ts";
import type { Model } from "../world/model.ts";
import { isRelay } from "../world/network.ts";
import type { Exchange } from "../world/visit.ts";
import { World } from "../world/world.ts";
import { bucketRequest, gatewayRequest, liveRequest } from "./requests.ts";
import {
  type Config,
  EPOCH,
  type Fault,
  patched,
  type Scenario,
  type Send,
  type Step,
  sourceOf,
} from "./scenario.ts";

/** A client that is told to wait longer than this gives up. */
const MOST_RETRY_MS = 30_000;

/** Longer than any limit that is drawn counts for. */
const UNTIL_ALL_EXPIRES_MS = 1000 * 86_400_000;

/** The judge reads which rule refused from the `"debug"` body. */
const configSource = (config: Config): string => sourceOf({ ...config, errors: "debug" });

function retryAfterMs({ response, body }: Exchange): number {
  if (response?.status !== 429 || !body) return Number.POSITIVE_INFINITY;
  const { rules } = JSON.parse(body) as { rules: { decision: { retryAfterMs: number | null } }[] };
  return Math.max(
    ...rules.map(({ decision }) => decision.retryAfterMs ?? Number.POSITIVE_INFINITY),
  );
}

class Player {
  readonly world: World;
  readonly history: History;
  #strangers = 0;

  constructor(scenario: Scenario, bundle: string, model: Model | undefined) {
    const { config } = scenario;
    this.world = new World({
      ...scenario,
      bundle,
      config: configSource(config),
      epoch: EPOCH,
      model,
    });
    const { mishaps, logs } = this.world;
    this.history = {
      scenario,
      configs: [config],
      requests: [],
      actions: [],
      changes: [],
      mishaps,
      logs,
      objects: [],
    };
  }

  take(step: Step): void {
    const { world, history } = this;
    const config = history.configs.at(-1) as Config;
    if (step.do === "send") {
      for (let index = 0; index < (step.times ?? 1); index++) {
        world.scheduler.after(index * (step.everyMs ?? 0), () => this.#sendOne(step, index));
      }
    } else if (step.do === "deploy") {
      const rules = config.rules.map((rule) =>
        rule.name === step.rule ? patched(rule, step.fields ?? {}) : rule,
      );
      history.configs.push({ ...config, rules });
      world.deploy(configSource({ ...config, rules }), step.overMs);
    } else if ("client" in step) {
      const rule = config.rules.find(({ name }) => name === step.rule);
      const key = rule && keyOf(rule, step.client, config);
      if (typeof key !== "string") return;
      history.actions.push({ ...step, key, exchange: world.send(0, bucketRequest(step, key)) });
    } else if ("rule" in step || "ip" in step) {
      history.changes.push({ ...step, exchange: world.send(0, liveRequest(step)) });
    } else {
      this.#inject(step);
    }
  }

  #sendOne(step: Send, index: number): void {
    const number = this.#strangers++;
    const stranger = { ip: `9.0.${number >> 8}.${number & 255}`, user: `user${number}` };
    const place = (step.place ?? 0) + (index % (step.isolates ?? 1));
    // Only the last of a run retries, so that its other requests do not take the room.
    const retries = step.retries === true && index === (step.times ?? 1) - 1;
    this.#send({ ...step, ...(step.strangers && stranger), retries }, place);
  }

  #send(sent: Send, place: number, retryOf?: Request): void {
    const { world } = this;
    const retry = (ended: Exchange): void => {
      const waitMs = sent.retries && !retryOf ? retryAfterMs(ended) : Number.POSITIVE_INFINITY;
      if (waitMs <= MOST_RETRY_MS)
        world.scheduler.after(waitMs, () => this.#send(sent, place, request));
    };
    const exchange = world.send(place, { ...sent, ...gatewayRequest(sent) }, retry);
    const request: Request = { sent, exchange, retryOf };
    this.history.requests.push(request);
  }

  #inject(fault: Fault): void {
    const { world } = this;
    if (fault.do === "trouble") world.network.start(fault);
    else if (fault.do === "kill") world.kill(fault.place);
    else if (fault.do === "delay-alarms") world.delayAlarms(fault.byMs, fault.forMs);
    else if (fault.do === "step-isolates-clock") world.stepIsolateClock(fault.place, fault.byMs);
    else {
      for (const object of world.network.objectsOf(fault.of)) {
        if (fault.do === "step-objects-clocks") object.skewMs += fault.byMs;
        else if (fault.onlyRelays && !isRelay(object.id.name)) continue;
        else if (fault.do === "crash") object.crash();
        else object.evict(true);
      }
    }
  }
}

/** Runs a scenario to its end, and on until all that it stored has expired. */
export async function play(scenario: Scenario, bundle: string, model?: Model): Promise<History> {
  const player = new Player(scenario, bundle, model);
  const { world, history } = player;
  try {
    for (const step of scenario.steps) world.scheduler.after(step.at, () => player.take(step));
    await world.scheduler.run(UNTIL_ALL_EXPIRES_MS);
    history.objects.push(...world.reportObjects());
    return history;
  } finally {
    world.close();
  }
}
