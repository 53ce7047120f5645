// Runs each seed that it is sent, and sends back the verdict.
import { parentPort, workerData } from "node:worker_threads";
import { runSeed } from "./seeds.ts";

parentPort?.on("message", async (seed: number) => {
  parentPort?.postMessage(await runSeed(seed, workerData));
});
