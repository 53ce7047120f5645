import { setTimeout as sleep } from "node:timers/promises";
import type { Random } from "../sim/random.ts";
import type { Log } from "./record.ts";
import { type App, Sender } from "./sender.ts";

/** A denial is tried until it is this old, well before its `ttl` ends. */
const TRIED_FOR_MS = 30_000;

/** Denies one address after another with live changes, and sends requests from the denied ones. */
export async function changeLive(
  app: App,
  log: Log,
  random: Random,
  end: AbortSignal,
): Promise<void> {
  const sender = new Sender(app, log, random);
  for (let count = 0; !end.aborted; count++) {
    const ip = `198.18.${count >> 8}.${count & 255}`;
    const { status } = await sender.api(`PUT /v1/admin/deny?network=${ip}`, { ttl: "2m" });
    if (status === 200) log.denials.push({ ip, at: Date.now() });
    const recent = log.denials.filter(({ at }) => at > Date.now() - TRIED_FOR_MS);
    for (let tries = 0; tries < 5 && recent.length > 0; tries++) {
      const denial = random.pick(recent);
      const { attempt, status, headers } = await sender.visit("/slow", denial.ip);
      if (status === undefined) break;
      const degraded = headers?.has("edgeweir-degraded") === true;
      log.deniedVisits.push({ ...attempt, deniedAt: denial.at, status, degraded });
    }
    await sleep(300);
  }
}
