import { afterEach, beforeEach, vi } from "vitest";
import { createMemoryStore, pipeline } from "../../src/entries/core.ts";

/** Time moves only by `pass`, and log lines are kept off the terminal. */
export function useFakeTime() {
  beforeEach(() => {
    vi.useFakeTimers({
      toFake: ["Date", "setTimeout", "clearTimeout", "setInterval", "clearInterval"],
    });
    vi.spyOn(console, "log").mockImplementation(() => {});
    vi.spyOn(console, "warn").mockImplementation(() => {});
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });
}

export const pass = (ms) => vi.advanceTimersByTimeAsync(ms);
export const after = (ms, value) => new Promise((resolve) => setTimeout(resolve, ms, value));
export const fail = () => Promise.reject(new Error("down"));
export const status = (code, headers) => new Response(`status ${code}`, { status: code, headers });

/** The value, or the error's name. */
export const ending = (work) => work.catch((error) => error.name);

/** `ending`, with time running until it comes. */
export async function finished(work) {
  let done = false;
  const result = ending(work).finally(() => {
    done = true;
  });
  await pass(0);
  while (!done) await vi.advanceTimersToNextTimerAsync();
  return result;
}

/** A pipeline around a mock, with its events. */
export function around(behaviour, layers, options) {
  const run = vi.fn(behaviour);
  const events = [];
  const call = pipeline(run, { layers, onEvent: (event) => void events.push(event), ...options });
  return { run, call, events };
}

/** A memory store that lists its commands, and hangs while `down`. */
export function watchedStore() {
  const memory = createMemoryStore();
  const store = {
    commands: [],
    down: false,
    run(address, command) {
      store.commands.push(command);
      return store.down ? new Promise(() => {}) : memory.run(address, command);
    },
    view: (key = "api") =>
      memory.run({ tenant: "default", namespace: "pipelines", key }, { op: "inspect" }),
  };
  return store;
}

/** A response whose body is written by hand. */
export function streaming(init) {
  const stream = { cancelled: false };
  const body = new ReadableStream({
    start(controller) {
      stream.write = (text) => controller.enqueue(new TextEncoder().encode(text));
      stream.end = () => controller.close();
    },
    cancel() {
      stream.cancelled = true;
    },
  });
  stream.response = new Response(body, init);
  return stream;
}
