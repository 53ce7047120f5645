// npx node test/compatibility/write-key-fixture.ts NAME
// Stores a queue, a crash's charge, a shadow ban and an ended override, as
// test/fixtures/keys/NAME.json. It never overwrites a fixture.
import { writeFileSync } from "node:fs";
import { ALGORITHMS, EPOCH, limitsOf, testKey } from "../support/key.ts";

const rows = {};

function store(name, options, change) {
  const key = testKey({ limit: 2, window: "1h", ...options });
  key.hit(0);
  change(key);
  rows[name] = JSON.parse(key.saved());
}

for (const algorithm of ALGORITHMS) {
  store(algorithm, { algorithm }, (key) => {
    key.hit(0);
    for (let turn = 0; turn < 2; turn++) key.hit(0, { cost: 2, waitMs: 7_200_000 });
  });
}
store("assumed", {}, (key) => key.state.gauges[0].assume(1, EPOCH));
store("shadow", {}, (key) => key.hit(0, { cost: 2, shadow: true, blockMs: 60_000 }));
store("overridden", {}, (key) => {
  key.run("override", 1, { limits: limitsOf({ limit: 5, window: "1m" }) });
  key.hit(2);
  key.run("clear-override", 3);
});

const file = new URL(`../fixtures/keys/${process.argv[2]}.json`, import.meta.url);
writeFileSync(file, `${JSON.stringify({ at: EPOCH, rows }, null, 1)}\n`, { flag: "wx" });
