/** An object's methods as its stub has them. The runtime's own mapping of these types is too deep. */
export type Stub<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R
    ? (...args: A) => Promise<Awaited<R>>
    : never;
};

/** The least that the runtime takes for its own retries, and its default. */
const LEAST_RETRY_MS = 500;
const MOST_RETRY_MS = 10_000;

/**
 * A stub for one call: one that has thrown may stay broken. The runtime retries a call that did not
 * reach its object, by default for 10 s. That is cut to `timeoutMs` here, so that a command does not
 * land long after its caller gave up, such as after the release that was sent to undo it.
 */
export function stubOf<T extends Rpc.DurableObjectBranded>(
  binding: DurableObjectNamespace<T>,
  name: string,
  locationHint: DurableObjectLocationHint | undefined,
  timeoutMs: number,
): Stub<T> {
  const retry = { timeoutMs: Math.min(MOST_RETRY_MS, Math.max(LEAST_RETRY_MS, timeoutMs)) };
  const stub = binding.getByName(name, locationHint ? { locationHint, retry } : { retry });
  return stub as unknown as Stub<T>;
}

/** The runtime turned the call away, since the object's queue is too long. */
export function isOverloaded(error: unknown): boolean {
  return (error as { overloaded?: unknown } | undefined)?.overloaded === true;
}

/** The object runs older code, which lacks the method. So the call did nothing. */
export function lacksMethod(error: unknown): boolean {
  return error instanceof Error && error.message.includes("does not implement");
}
