import { CallerFault, TimeoutError } from "../../pipeline/errors.ts";
import { discard } from "../../pipeline/http/body.ts";
import { HttpError } from "../../runtime/problem.ts";

const ignore = (): void => {};

/** Only a `FixedLengthStream` keeps the request's Content-Length. */
function conduitFor({ headers }: Request): TransformStream<Uint8Array, Uint8Array> {
  if (typeof FixedLengthStream !== "function") return new TransformStream();
  const length = headers.get("content-length") ?? "";
  return /^\d{1,15}$/.test(length)
    ? new FixedLengthStream(Number(length))
    : new IdentityTransformStream();
}

/**
 * Streams a request's body through `send`, and rejects with a `CallerFault` if the client broke it
 * off or kept it waiting until a timeout. `fetch` and `pipeTo` fail alike whichever side broke, so
 * this reads and writes by hand.
 */
export async function sendUpload(
  request: Request,
  source: ReadableStream<Uint8Array>,
  send: (body: ReadableStream<Uint8Array>) => Promise<Response>,
): Promise<Response> {
  const { readable, writable } = conduitFor(request);
  const reader = source.getReader();
  const writer = writable.getWriter();
  let awaitsClient = false;
  let broken = false;

  async function pump(): Promise<void> {
    for (;;) {
      awaitsClient = true;
      const { done, value } = await reader.read();
      awaitsClient = false;
      if (done) return writer.close();
      await writer.write(value);
    }
  }

  pump().catch((error: unknown) => {
    broken = awaitsClient;
    writer.abort(error).catch(ignore);
  });
  try {
    const response = await send(readable);
    // A function or a service may answer a broken body with a 5xx.
    if (!broken || response.status < 500) return response;
    discard(response);
  } catch (error) {
    if (!broken)
      throw awaitsClient && error instanceof TimeoutError ? new CallerFault(error) : error;
  }
  throw new CallerFault(new HttpError(400, "body: it ended before it was whole"));
}
