import { parseConfig } from "../../src/app/config.ts";
import { Lacks } from "../../src/cli/replay/lacks.ts";
import { Replay } from "../../src/cli/replay/replay.ts";

export const START = Date.UTC(2026, 9, 10, 12);

/** A line of Common Log Format, `second`s after `START`. */
export function line(second, { ip = "192.0.2.1", asked = "GET /", status = 200, agent } = {}) {
  const [, day, month, year, time] = new Date(START + second * 1000).toUTCString().split(" ");
  const combined = agent ? ` "-" "${agent}"` : "";
  return `${ip} - - [${day}/${month}/${year}:${time} +0000] "${asked} HTTP/1.1" ${status} 5${combined}`;
}

export const record = (second, fields) =>
  JSON.stringify({ EdgeStartTimestamp: START / 1000 + second, ClientIP: "192.0.2.1", ...fields });

/** `log` is lines, or bytes, which arrive `chunkBytes` at a time. */
export function replay(config, log, chunkBytes = 65_536) {
  const bytes = Array.isArray(log) ? Buffer.from(log.join("\n")) : log;
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += chunkBytes) yield bytes.subarray(at, at + chunkBytes);
  }
  return new Replay(parseConfig(config), new Lacks()).run(chunks());
}
