import { UnavailableError } from "../core/errors.ts";
import { messageOf } from "./log.ts";

/** Resolves after `ms`, or rejects with the signal's reason as soon as it aborts. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener("abort", abort);
      resolve();
    }, ms);
    signal?.addEventListener("abort", abort, { once: true });
  });
}

/** Until `sleeper.wake` is called, perhaps by another request, or `ms` have passed. */
export async function pause(
  sleeper: { wake: (() => void) | undefined },
  ms: number,
): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  await new Promise<void>((resolve) => {
    sleeper.wake = resolve;
    timer = setTimeout(resolve, ms);
  });
  // Here, and not in `wake`: a timer belongs to the request that set it.
  clearTimeout(timer as ReturnType<typeof setTimeout>);
}

export function timedOut(what: string, ms: number): UnavailableError {
  return new UnavailableError(`${what} did not answer within ${ms} ms`);
}

export function failed(what: string, cause: unknown): UnavailableError {
  return new UnavailableError(`${what} failed: ${messageOf(cause)}`, { cause });
}

/** Makes a call to an object, which rejects with an `UnavailableError` if it fails or is late. */
export async function withDeadline<T>(
  what: string,
  ms: number,
  call: () => PromiseLike<T>,
): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    return await new Promise<T>((resolve, reject) => {
      timer = setTimeout(() => reject(timedOut(what, ms)), ms);
      call().then(resolve, reject);
    });
  } catch (error) {
    throw error instanceof UnavailableError ? error : failed(what, error);
  } finally {
    if (timer !== undefined) clearTimeout(timer);
  }
}
