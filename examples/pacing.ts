// Keeps all of a Worker's isolates, together, to a third party's 5 calls a second. A call that
// comes too soon waits for its turn.
import { createLimiter } from "edgeweir";

export { EdgeweirBucket } from "edgeweir";

interface Env {
  GEOCODER_URL: string;
}

export default {
  async fetch(request: Request, env: Env): Promise<Response> {
    const limiter = createLimiter({
      env,
      namespace: "outbound",
      limit: 5,
      window: "1s",
      // A burst of 1 spaces the calls evenly.
      algorithm: "token-bucket",
      burst: 1,
      wait: "3s",
      // Isolates that counted alone would break the third party's limit together.
      onFailure: "deny",
    });
    const { allowed, retryAfterMs } = await limiter.limit("geocoder");
    if (allowed) return fetch(`${env.GEOCODER_URL}/search${new URL(request.url).search}`);
    const headers = { "retry-after": String(Math.ceil((retryAfterMs ?? 0) / 1000)) };
    return new Response("Busy", { status: 503, headers });
  },
} satisfies ExportedHandler<Env>;
