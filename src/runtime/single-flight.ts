import { withDeadline } from "./time.ts";

interface Flight<Value> {
  readonly startedAt: number;
  readonly waiters: { resolve(value: Value): void; reject(error: unknown): void }[];
}

/**
 * Lets concurrent requests share one call to an object. `Value` must be plain data. The call is
 * kept alive in case its request is cancelled, each waiter has its own promise and timer, and a call
 * older than the timeout is not joined.
 */
export class SingleFlight<Value> {
  readonly #flights = new Map<string, Flight<Value>>();
  readonly #what: string;
  readonly #timeoutMs: number;

  constructor(what: string, timeoutMs: number) {
    this.#what = what;
    this.#timeoutMs = timeoutMs;
  }

  /** Rejects with an `UnavailableError`. */
  run(
    key: string,
    call: () => PromiseLike<Value>,
    keepAlive: (work: Promise<unknown>) => void,
  ): Promise<Value> {
    const now = Date.now();
    const current = this.#flights.get(key);
    const flight: Flight<Value> =
      current && now - current.startedAt < this.#timeoutMs
        ? current
        : { startedAt: now, waiters: [] };
    const answer = withDeadline(
      this.#what,
      this.#timeoutMs,
      () => new Promise<Value>((resolve, reject) => flight.waiters.push({ resolve, reject })),
    );
    if (flight !== current) keepAlive(this.#fly(key, flight, call));
    return answer;
  }

  async #fly(key: string, flight: Flight<Value>, call: () => PromiseLike<Value>): Promise<void> {
    this.#flights.set(key, flight);
    try {
      const value = await withDeadline(this.#what, this.#timeoutMs, call);
      for (const waiter of flight.waiters) waiter.resolve(value);
    } catch (error) {
      for (const waiter of flight.waiters) waiter.reject(error);
    } finally {
      if (this.#flights.get(key) === flight) this.#flights.delete(key);
    }
  }
}
