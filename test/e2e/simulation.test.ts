// The simulated world and workerd get the same requests, one after another, at the same instants.
import { expect, test } from "vitest";
import { keyOf } from "../../sim/judge/reading.ts";
import { drawScenario } from "../../sim/scenario/draw.ts";
import { bucketRequest, gatewayRequest } from "../../sim/scenario/requests.ts";
import { sourceOf } from "../../sim/scenario/scenario.ts";
import { bundleWorker } from "../../sim/world/bundle.ts";
import { INSTANT } from "../../sim/world/model.ts";
import { ADMIN_TOKEN, World } from "../../sim/world/world.ts";
import { configSource, deploy } from "../support/deploy.ts";

const SEEDS = [1, 2, 3, 4, 5, 6, 7, 8, 9];
const MOST_TIMES = 25;
const COMPARED = /ratelimit|retry-after|edgeweir|content-type/;

function target(request) {
  const status = Number(request.headers.get("status"));
  return new Response("ok", { status, headers: { "x-tokens": "3" } });
}

/**
 * A seed's rules and requests. Workerd's clock can be stopped and its timers can't, so this leaves out
 * what a timer drives, or what ends after the response.
 */
function sequenceOf(seed) {
  const { config, steps } = drawScenario(seed);
  const rules = config.rules.map(({ wait, consistency, usage, ...rule }) => ({
    ...rule,
    ...(usage && { usage: "header:x-tokens" }),
  }));
  const { jurisdiction, live, timeout, ...rest } = config;
  const requests = steps.flatMap((step) => {
    if (step.do === "send") {
      const { url, init } = gatewayRequest(step);
      const headers = { ...init.headers, status: String(step.status ?? 200) };
      return Array.from({ length: Math.min(MOST_TIMES, step.times ?? 1) }, (_, index) => ({
        at: step.at + index * (step.everyMs ?? 0),
        url,
        init: { ...init, headers },
        country: step.country ?? "DE",
      }));
    }
    const key =
      step.client &&
      keyOf(
        rules.find(({ name }) => name === step.rule),
        step.client,
        config,
      );
    return typeof key === "string" ? [{ at: step.at, ...bucketRequest(step, key) }] : [];
  });
  return {
    config: sourceOf({ ...rest, rules, origins: [{ target }], errors: "debug" }),
    requests: requests
      .filter(({ init }) => init.headers["cf-connecting-ip"] !== "")
      .sort((a, b) => a.at - b.at),
  };
}

const answerOf = ({ status, headers }, body) => ({
  status,
  headers: [...headers].filter(([name]) => COMPARED.test(name)),
  body,
});

/**
 * Only a Worker's own code can give a request its URL and its `cf`. It answers once the calls that
 * follow the response have ended too, so that the clock does not move under a refund.
 */
const sourceFor = (config) => `import { createWorker } from "./src/index.ts";
  const inner = createWorker(${configSource(config)});
  let [open, watched] = [0, undefined];
  const watch = (binding) => ({
    idFromName: (name) => binding.idFromName(name),
    getByName: (...name) => new Proxy({}, { get: (_, method) => async (...args) => {
      open++;
      try { return await binding.getByName(...name)[method](...args); } finally { open--; }
    } }),
  });
  const worker = { async fetch(request, env, ctx) {
    watched ??= { ...env, EDGEWEIR: watch(env.EDGEWEIR), EDGEWEIR_POOL: watch(env.EDGEWEIR_POOL) };
    const { url, init, country } = await request.json();
    const cf = { continent: "NA", country, asn: 64496 };
    const response = await inner.fetch(new Request(url, { ...init, cf }), watched, ctx);
    const body = await response.text();
    do await scheduler.wait(1); while (open > 0);
    return new Response(body || null, response);
  } };`;

async function inWorkerd({ config, requests }) {
  const deployed = await deploy({ source: sourceFor(config), bindings: { ADMIN_TOKEN } });
  try {
    const epoch = await deployed.clock.stop();
    const answers = [];
    let now = 0;
    for (const request of requests) {
      if (request.at > now) await deployed.clock.advance(request.at - now);
      now = request.at;
      const response = await deployed.request("/", {
        method: "POST",
        body: JSON.stringify(request),
      });
      answers.push(answerOf(response, await response.text()));
    }
    return { epoch, answers };
  } finally {
    await deployed.dispose();
  }
}

async function inSimulation({ config, requests }, epoch) {
  const bundle = await bundleWorker();
  const options = { seed: 1, bundle, config, regions: ["enam"], epoch, model: INSTANT };
  const world = new World(options);
  const answers = [];
  for (const request of requests) {
    await world.scheduler.run(request.at);
    const exchange = world.send(0, request);
    await world.scheduler.run(request.at);
    answers.push(answerOf(exchange.response, exchange.body));
  }
  world.close();
  return answers;
}

test.each(SEEDS)("seed %i gets the same answers from both", async (seed) => {
  const sequence = sequenceOf(seed);
  const { epoch, answers } = await inWorkerd(sequence);
  expect(answers.length).toBeGreaterThan(10);
  expect(await inSimulation(sequence, epoch)).toEqual(answers);
});
