// Edgeweir in real workerd, driven over HTTP: several isolates that share one set of objects.
import { bundle, startWorkerd, WRANGLER } from "./workerd.ts";

export const ADMIN_TOKEN = "test-admin-token";

const BINDINGS = WRANGLER.durable_objects.bindings;

/** `config` is data, or the source of an expression when it needs functions. */
export function workerSource(config) {
  return `import { createWorker } from "./src/index.ts";
    const worker = createWorker(${typeof config === "string" ? config : JSON.stringify(config)});`;
}

/** The options of Workers that share the first one's objects. `source` defines `worker`. */
export async function isolatesOf(
  source,
  { name = "isolate", isolates = 1, bound, probe = true, plugins, ...options } = {},
) {
  const names = BINDINGS.map(({ class_name }) => class_name).join(", ");
  const entry = probe
    ? `import { classes, probed } from "./test/support/probe.ts";
       export const { ${names} } = classes; export default probed(worker);`
    : `export { ${names} } from "./src/index.ts"; export default worker;`;
  const script = await bundle(`${source}\n${entry}`, { plugins });
  const objects = BINDINGS.filter((binding) => bound?.includes(binding.name) ?? true);
  return Array.from({ length: isolates }, (_, index) => ({
    name: `${name}-${index}`,
    script,
    bindings: { ADMIN_TOKEN },
    durableObjects: Object.fromEntries(
      objects.map((binding) => [
        binding.name,
        { className: binding.class_name, scriptName: `${name}-0`, useSQLite: true },
      ]),
    ),
    ...options,
  }));
}

/**
 * Options: `config`, or a `source` that defines `worker`; `isolates`; `bound`, the object bindings
 * to keep; `others`, further Workers; and any of Miniflare's for a Worker, such as `bindings`.
 */
export async function deploy({
  config = {},
  source = workerSource(config),
  others = [],
  shared,
  ...options
} = {}) {
  const runtime = await startWorkerd([...(await isolatesOf(source, options)), ...others], shared);

  /** A gateway request, from the client `ip`. */
  function request(path, { isolate = 0, ip = "192.0.2.1", headers, ...init } = {}) {
    const all = { "cf-connecting-ip": ip, ...headers };
    return fetch(runtime.urls[isolate] + path, { redirect: "manual", ...init, headers: all });
  }

  /** An API call, such as `api("POST /v1/limit", body)`. Gives `{ status, headers, body }`. */
  async function api(route, body, { token = ADMIN_TOKEN, ...init } = {}) {
    const [method, path] = route.split(" ");
    const response = await request(`/_edgeweir${path}`, {
      method,
      headers: token === null ? {} : { authorization: `Bearer ${token}` },
      body: typeof body === "object" ? JSON.stringify(body) : body,
      ...init,
    });
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.includes("json");
    return {
      status: response.status,
      headers: response.headers,
      body: isJson ? JSON.parse(text) : text,
    };
  }

  const probe = async (asked) =>
    (await request("/__probe", { method: "POST", body: JSON.stringify(asked) })).json();

  return Object.assign(runtime, {
    request,
    api,
    /** The status of a gateway request, whose body is read and dropped. */
    async status(path, init) {
      const response = await request(path, init);
      await response.arrayBuffer();
      return response.status;
    },
    /** `{ [className]: { calls, rows } }` since the last time. */
    counts: () => probe({ reset: true }),
    /** `{ [className]: { mode, times, ms } }`, in place of the faults before; see instrument.ts. */
    setFaults: (faults) => probe({ faults }),
    /** `{ rows, alarm }` of the bucket's object, named `tenant/namespace/key`. */
    stored: (name) => probe({ stored: name }),
    /** All that an object stores; see storage-dump.ts. */
    dump: (binding, name) => probe({ binding, dump: name }),
    evict: (name, className = "EdgeweirBucket") =>
      runtime.miniflare.unsafeEvictDurableObject("isolate-0", className, { name }),
  });
}
