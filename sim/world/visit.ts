import { type Context, type Machine, ownedPromise, runIn } from "./context.ts";
import { arriving } from "./http.ts";
import { type Model, PLACES } from "./model.ts";
import type { WorkerModule } from "./realm.ts";
import { cancel, type Scheduler, type Task } from "./scheduler.ts";

/** One evaluation of the bundle, which serves requests. */
export interface Isolate extends Machine {
  /** Counts up through all the isolates that the world has had. */
  readonly id: number;
  /** How many deploys came before its code. */
  readonly deploy: number;
  skewMs: number;
  readonly worker: WorkerModule["default"];
  readonly env: object;
  readonly visits: Set<Visit>;
  diedAt: number | undefined;
}

/** How the origin answers one request. */
export interface OriginScript {
  readonly status?: number | undefined;
  /** Until the headers. */
  readonly takesMs?: number | undefined;
  /** From the headers to the end of the body. */
  readonly bodyMs?: number | undefined;
  /** The usage that the response tells, in a header and in its body. */
  readonly tokens?: number | undefined;
}

export interface Sent extends OriginScript {
  readonly url: string;
  readonly init: RequestInit;
  readonly country?: string | undefined;
  /** The client hangs up after this long. */
  readonly leavesAfterMs?: number | undefined;
}

/** A second origin, for a fallback. It answers as the first does. */
export const SPARE_HOST = "spare.example";

export interface OriginCall {
  readonly at: number;
  readonly spare: boolean;
  /** When the origin had sent all of its response, or was hung up on. */
  endedAt?: number;
}

/** All that can be seen of one request from outside. Times are the world's. */
export interface Exchange {
  readonly isolate: Pick<Isolate, "id" | "deploy" | "region" | "diedAt">;
  readonly sentAt: number;
  readonly originCalls: OriginCall[];
  /** What the Worker returned, even if the client had left. */
  response?: { readonly at: number; readonly status: number; readonly headers: Headers };
  body?: string;
  /** What the Worker threw. */
  thrown?: string;
  leftAt?: number;
  /** When the client had its whole answer, left, or lost its connection. */
  endedAt?: number;
}

/**
 * One request in an isolate. It lives until its client has gone and its `waitUntil` work has ended.
 * What it still has under way is then cancelled.
 */
export class Visit implements Context {
  readonly machine: Isolate;
  readonly exchange: Exchange;
  alive = true;
  readonly #scheduler: Scheduler;
  readonly #model: Model;
  readonly #sent: Sent;
  readonly #onEnd: (exchange: Exchange) => void;
  readonly #hangUps = new Set<() => void>();
  #waits = 0;
  #cutOff: Task | undefined;

  constructor(
    { scheduler, model }: { scheduler: Scheduler; model: Model },
    isolate: Isolate,
    sent: Sent,
    onEnd: (exchange: Exchange) => void,
  ) {
    this.#scheduler = scheduler;
    this.#model = model;
    this.#sent = sent;
    this.#onEnd = onEnd;
    this.machine = isolate;
    this.exchange = { isolate, sentAt: scheduler.now, originCalls: [] };
    isolate.visits.add(this);
    const connection = new AbortController();
    void runIn(this, () => this.#serve(connection.signal));
    if (sent.leavesAfterMs === undefined) return;
    scheduler.after(sent.leavesAfterMs, () => {
      if (this.exchange.endedAt !== undefined) return;
      this.exchange.leftAt = scheduler.now;
      runIn(this, () => connection.abort(new Error("The client has disconnected")));
      this.#end();
    });
  }

  waitUntil(work: Promise<unknown>): void {
    this.#waits++;
    const done = (): void => {
      this.#waits--;
      this.#closeIfDone();
    };
    work.then(done, done);
  }

  /** Ends it at once, with all that it has under way. */
  close(): void {
    this.alive = false;
    this.machine.visits.delete(this);
    cancel(this.#cutOff);
    for (const hangUp of this.#hangUps) hangUp();
    this.#end();
  }

  /** A call to the origin, which answers as the request's script says. */
  callOrigin(url: string, signal: AbortSignal | undefined): Promise<Response> {
    const scheduler = this.#scheduler;
    const { status = 200, takesMs = 0, bodyMs = 0, tokens = 1 } = this.#sent;
    return ownedPromise((resolve, reject) => {
      if (signal?.aborted || !this.alive) return reject(signal?.reason);
      const call: OriginCall = { at: scheduler.now, spare: url.includes(SPARE_HOST) };
      this.exchange.originCalls.push(call);
      const text = JSON.stringify({ tokens, usage: { total_tokens: tokens } });
      let stream: ReadableStreamDefaultController | undefined;
      const end = (): void => {
        call.endedAt ??= scheduler.now;
        cancel(next);
        this.#hangUps.delete(end);
      };
      const slowBody = (): ReadableStream =>
        new ReadableStream({
          start: (controller) => {
            stream = controller;
            next = scheduler.after(bodyMs, () => {
              end();
              controller.enqueue(new TextEncoder().encode(text));
              controller.close();
            });
          },
          cancel: end,
        });
      let next = scheduler.after(takesMs, () => {
        if (bodyMs === 0) end();
        const headers = { "x-tokens": String(tokens), "content-type": "application/json" };
        resolve(new Response(bodyMs === 0 ? text : slowBody(), { status, headers }));
      });
      this.#hangUps.add(end);
      signal?.addEventListener("abort", () => {
        if (call.endedAt !== undefined) return;
        end();
        reject(signal.reason);
        stream?.error(signal.reason);
      });
    });
  }

  async #serve(signal: AbortSignal): Promise<void> {
    const { exchange, machine } = this;
    const { url, init, country = "DE" } = this.#sent;
    const cf = { continent: PLACES[machine.region].continent, country, asn: 64_496 };
    let response: Response;
    try {
      response = await machine.worker.fetch(arriving(url, init, cf, signal), machine.env);
    } catch (error) {
      exchange.thrown = String(error);
      return this.#end();
    }
    const { status, headers } = response;
    exchange.response = { at: this.#scheduler.now, status, headers };
    exchange.body = await readUnlessAborted(response, signal);
    this.#end();
  }

  #end(): void {
    if (this.exchange.endedAt !== undefined) return;
    this.exchange.endedAt = this.#scheduler.now;
    this.#onEnd(this.exchange);
    if (!this.alive) return;
    this.#cutOff = this.#scheduler.after(this.#model.waitUntilMs, () => this.close());
    this.#closeIfDone();
  }

  /** It looks only once the promises that are settling now have run. */
  #closeIfDone(): void {
    if (this.#waits > 0 || this.exchange.endedAt === undefined) return;
    this.#scheduler.after(0, () => this.#waits === 0 && this.close());
  }
}

/** The body's text, or `undefined` if it breaks off. A client that leaves cancels it. */
async function readUnlessAborted(
  { body }: Response,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (body === null) return "";
  const reader = body.getReader();
  const stop = (): void => void reader.cancel().catch(() => {});
  if (signal.aborted) stop();
  signal.addEventListener("abort", stop);
  const chunks: Uint8Array[] = [];
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) {
      chunks.push(next.value);
    }
    return signal.aborted ? undefined : Buffer.concat(chunks).toString();
  } catch {
    return undefined;
  }
}
