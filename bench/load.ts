// A small HTTP/1.1 load generator. Unlike wrk, it needs only Node and can check every answer.
import { once } from "node:events";
import { connect } from "node:net";

export interface Answer {
  status: number;
  head: string;
  body: string;
}

/** One request, and the check of its answer, which throws if it is wrong. */
export interface Exchange {
  request: string;
  check(answer: Answer): void;
}

export interface Load {
  url: string;
  connections: number;
  /** It stops at whichever comes first. */
  seconds: number;
  most: number;
  next(): Exchange;
}

export interface Timing {
  requests: number;
  perSecond: number;
  p50: number;
  p99: number;
}

const STALL_MS = 20_000;

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)] ?? Number.NaN;
}

function wholeAnswer(text: string): Answer | undefined {
  const end = text.indexOf("\r\n\r\n");
  if (end < 0) return undefined;
  const head = text.slice(0, end);
  const length = /\r\ncontent-length: (\d+)/i.exec(head)?.[1];
  if (length === undefined) throw new Error(`an answer has no Content-Length:\n${head}`);
  const body = text.slice(end + 4);
  return body.length < Number(length)
    ? undefined
    : { status: Number(head.slice(9, 12)), head, body };
}

export async function applyLoad({ url, connections, seconds, most, next }: Load): Promise<Timing> {
  const port = Number(new URL(url).port);
  const sockets = Array.from({ length: connections }, () =>
    connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1").setTimeout(STALL_MS),
  );
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  const latencies: number[] = [];
  const startedAt = performance.now();
  let sent = 0;

  const drive = (socket: (typeof sockets)[number]): Promise<void> =>
    new Promise((resolve, reject) => {
      let exchange: Exchange;
      let sentAt = 0;
      let text = "";
      const send = (): void => {
        sentAt = performance.now();
        if (sent++ >= most || sentAt - startedAt >= seconds * 1000) {
          resolve();
          return;
        }
        exchange = next();
        text = "";
        socket.write(exchange.request);
      };
      socket.on("data", (chunk: string) => {
        text += chunk;
        try {
          const answer = wholeAnswer(text);
          if (answer === undefined) return;
          latencies.push(performance.now() - sentAt);
          exchange.check(answer);
          send();
        } catch (error) {
          reject(error);
        }
      });
      socket.on("error", reject);
      for (const event of ["timeout", "end"])
        socket.on(event, () => reject(new Error(`socket ${event}`)));
      send();
    });

  try {
    await Promise.all(sockets.map(drive));
  } finally {
    for (const socket of sockets) socket.destroy();
  }
  const requests = latencies.length;
  const perSecond = (requests * 1000) / (performance.now() - startedAt);
  return { requests, perSecond, p50: quantile(latencies, 0.5), p99: quantile(latencies, 0.99) };
}
