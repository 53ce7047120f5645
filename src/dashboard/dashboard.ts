import { Hono } from "hono";
import { secureHeaders } from "hono/secure-headers";
import { problem, problemResponse } from "../runtime/problem.ts";
import { ICON, PAGE, SCRIPT, STYLE, VERSION } from "./assets.generated.ts";

const FILES: Record<string, [body: string, type: string]> = {
  "": [PAGE, "text/html"],
  "/app.js": [SCRIPT, "text/javascript"],
  "/app.css": [STYLE, "text/css"],
  "/icon.svg": [ICON, "image/svg+xml"],
};

const headers = secureHeaders({
  contentSecurityPolicy: {
    defaultSrc: ["'none'"],
    scriptSrc: ["'self'"],
    styleSrc: ["'self'"],
    imgSrc: ["'self'"],
    connectSrc: ["'self'"],
    baseUri: ["'none'"],
    formAction: ["'none'"],
    frameAncestors: ["'none'"],
    requireTrustedTypesFor: ["'script'"],
    trustedTypes: ["'none'"],
  },
  // The host may be the proxied site's, which sets its own.
  strictTransportSecurity: false,
  xFrameOptions: "DENY",
});

/** The dashboard's page and files, under `path`. They hold no data: the page calls the API. */
export function createDashboard(path: string): Hono {
  const app = new Hono().use(headers);
  for (const [file, [body, type]] of Object.entries(FILES)) {
    app.get(path + file, (c) => {
      const versioned = file !== "" && c.req.query("v") === VERSION;
      return c.body(body, 200, {
        "content-type": `${type}; charset=utf-8`,
        "cache-control": versioned ? "max-age=31536000, immutable" : "no-store",
      });
    });
    app.all(path + file, () =>
      problemResponse(problem(405, `${path + file} takes GET`), { Allow: "GET" }),
    );
  }
  // The page's links are relative, so it has one address.
  app.get(`${path}/`, (c) => c.redirect(path));
  return app.notFound(() => problemResponse(problem(404, `The dashboard is at ${path}`)));
}
