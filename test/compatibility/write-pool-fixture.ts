// npx node test/compatibility/write-pool-fixture.ts NAME
// Stores every kind of a pool's state with this version, as test/fixtures/pools/NAME.json.
// Run it for each new format. It never overwrites a fixture.
import { writeFileSync } from "node:fs";
import { poolOf } from "../../src/objects/pool/placement.ts";
import { fakePool } from "../support/fake-pool.ts";
import { limitsOf } from "../support/key.ts";
import { LIMITS, POOLED_KEYS } from "./sample.ts";

const objects = [];

function save(namespace, key, pools, { storage, rowsOf }) {
  const tables = rowsOf("sqlite_master WHERE type = 'table'").map(({ name, sql }) => ({
    name,
    sql,
    rows: rowsOf(name).map((row) =>
      Object.values(row).map((value) =>
        value instanceof Uint8Array ? { $bytes: Buffer.from(value).toString("base64") } : value,
      ),
    ),
  }));
  const { name } = poolOf({ tenant: "default", namespace, key }, pools);
  objects.push({ name, kv: { format: storage.kv.get("format") }, tables });
}

const limit = (...options) => ({ op: "limit", limits: limitsOf(...options), cost: 1 });

for (const key of POOLED_KEYS) {
  const pool = fakePool();
  pool.run(key, limit({ limit: 5, window: "1h" }));
  save("placed", key, 16, pool);
}

// It has so little memory that its first keys overflow.
const full = fakePool(2000);
full.run("limits/é", limit(...LIMITS));
full.run("admin", { op: "override", limits: limitsOf({ limit: 7, window: "1m" }) });
full.run("admin", { op: "block", durationMs: 3_600_000 });
for (let key = 0; key < 4; key++) full.run(`key-${key}`, limit({ limit: 5, window: "1h" }));
full.run("key-3", { op: "delete" });
save("full", "any", 1, full);

const busy = fakePool();
for (let hit = 0; hit < 5; hit++) busy.run("hot", limit({ limit: 100, window: "1m" }));
save("busy", "any", 1, busy);
busy.loseMemory();
busy.run("hot", limit({ limit: 100, window: "1m" }));
save("crashed", "any", 1, busy);

// Its first row is so large that small writes go into the tail, six to a row.
const tailed = fakePool();
const block = { op: "block", durationMs: 3_600_000 };
tailed.call(...Array.from({ length: 450 }, (_, key) => [`${key}`, block]));
for (let key = 450; key < 457; key++) tailed.run(`${key}`, block);
tailed.run("0", { op: "delete" });
save("tailed", "any", 1, tailed);

const file = new URL(`../fixtures/pools/${process.argv[2]}.json`, import.meta.url);
writeFileSync(file, `${JSON.stringify({ at: busy.now, objects }, null, 1)}\n`, { flag: "wx" });
