// The parts of the Workers runtime's HTTP that differ from Node's.

const signals = new WeakMap<Request, AbortSignal>();
const incoming = new WeakSet<AbortSignal>();
const properties = new WeakMap<Request, unknown>();

/** A signal that is given explicitly is always followed. A client's is not inherited. */
export function signalFor(
  input: unknown,
  init: RequestInit | Request | undefined,
): AbortSignal | undefined {
  if (init && !(init instanceof Request) && init.signal) return init.signal;
  const parent = init instanceof Request ? init : input;
  const inherited = parent instanceof Request ? signals.get(parent) : undefined;
  return inherited && !incoming.has(inherited) ? inherited : undefined;
}

/** Node's own `Request` follows a signal through a weak reference, so a collection would show. */
export class WorkerRequest extends Request {
  constructor(input: string | URL | Request, init?: RequestInit | Request) {
    const { method, headers, body } = init ?? {};
    super(input, { method, headers, body, duplex: "half" });
    const signal = signalFor(input, init);
    if (signal) signals.set(this, signal);
    properties.set(this, [init, input].find((each) => each instanceof WorkerRequest)?.cf);
    Object.defineProperty(this, "signal", { get: () => signals.get(this) ?? this.#idleSignal() });
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    return value instanceof Request;
  }

  get cf(): unknown {
    return properties.get(this);
  }

  #idleSignal(): AbortSignal {
    const { signal } = new AbortController();
    signals.set(this, signal);
    return signal;
  }
}

/** A request as it arrives from a client. `signal` aborts when the client leaves. */
export function arriving(url: string, init: RequestInit, cf: object, signal: AbortSignal): Request {
  const request = new WorkerRequest(url, { ...init, signal });
  incoming.add(signal);
  properties.set(request, cf);
  return request;
}

/** `AbortSignal.any`, with no weak references. */
export function anySignal(sources: readonly AbortSignal[]): AbortSignal {
  const controller = new AbortController();
  for (const source of sources) {
    if (source.aborted) controller.abort(source.reason);
    else source.addEventListener("abort", () => controller.abort(source.reason));
  }
  return controller.signal;
}

/** Stands for both `IdentityTransformStream` and `FixedLengthStream`. */
export class ByteStream extends TransformStream {
  constructor(_length?: number) {
    super();
  }
}
