// The one import of the Workers runtime. The package's build for Node replaces this file.
export { DurableObject, waitUntil } from "cloudflare:workers";
