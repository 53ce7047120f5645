const DEFAULT_DELAY_MS = 2000;
const LONGEST_DELAY_MS = 10_000;

/** A stand-in origin, so that the gateway can be tried with nothing behind it. */
export async function demoOrigin(request: Request): Promise<Response> {
  const { pathname, searchParams } = new URL(request.url);
  if (pathname === "/fail") return new Response("The demo origin failed.\n", { status: 500 });
  if (pathname === "/slow") {
    const ms = Math.min(Number(searchParams.get("ms")) || DEFAULT_DELAY_MS, LONGEST_DELAY_MS);
    await scheduler.wait(ms, { signal: request.signal });
    return new Response(`The demo origin took ${ms} ms.\n`);
  }
  return new Response("Hello from the demo origin. It also has /slow?ms=2000 and /fail.\n");
}
