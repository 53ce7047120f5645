import { readFile } from "node:fs/promises";
import { expect, test } from "vitest";
import { toPrometheus } from "../../src/stats/prometheus.ts";
import { inTurn } from "../support/configs.ts";
import { ADMIN_TOKEN, deploy } from "../support/deploy.ts";
import { startOrigin } from "../support/origin.ts";

test("the webhook example posts a ban and an admin's change", async ({ onTestFinished }) => {
  const posted = [];
  const mock = await startOrigin(async (request, response) => {
    if (request.url === "/hook") posted.push(JSON.parse((await request.toArray()).join("")).text);
    response.end();
  });
  const local = {
    name: "local",
    setup(bundler) {
      bundler.onLoad({ filter: /examples[/\\]webhook\.ts$/ }, async ({ path }) => {
        const source = await readFile(path, "utf8");
        const patient = source.replace("createWorker({", '$&timeout: "30s",');
        return { contents: patient.replace("https://origin.example.com", mock.url), loader: "ts" };
      });
    },
  };
  const edge = await deploy({
    source: 'import worker from "./examples/webhook.ts";',
    plugins: [local],
    bindings: { ADMIN_TOKEN, WEBHOOK_URL: `${mock.url}/hook` },
  });
  onTestFinished(() => Promise.all([edge.dispose(), mock.close()]));
  const until = new Date((await edge.clock.stop()) + 15 * 60_000).toISOString();

  await inTurn(8, () => edge.status("/"));
  await edge.api("PUT /v1/admin/block", { key: "<!channel>", duration: "1h" });
  await expect
    .poll(() => posted.toSorted())
    .toEqual([
      "ADMIN_TOKEN did block.set on default/&lt;!channel&gt;",
      `per-ip banned 192.0.2.1 until ${until}`,
    ]);
});

test("the alert rules read only metrics that exist", async () => {
  const rules = await readFile(
    new URL("../../examples/prometheus/alerts.yml", import.meta.url),
    "utf8",
  );
  const text = toPrometheus(
    { running: [], namespaces: [], topRefused: [], breakers: [], conditions: [] },
    "t",
    "5m",
  );
  const names = rules.match(/edgeweir_\w+/g);
  expect(names.filter((name) => !text.includes(`# TYPE ${name} `))).toEqual([]);
});
