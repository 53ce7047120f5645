import { serialize } from "node:v8";
import { expect, test } from "vitest";
import { StatsBuffer } from "../../src/stats/isolate/buffer.ts";
import { Ledger } from "../../src/stats/object/ledger.ts";

const NOW = Date.UTC(2026, 0, 1);
const at = (namespace, key) => ({ tenant: "t", namespace, key });

function batchOf(gather, serial = 1, minute = NOW) {
  const gathering = new StatsBuffer();
  gather(gathering);
  return gathering.toBatch(serial, minute);
}

test("it is busy while more than 500 isolates have sent in the last minute", () => {
  const ledger = new Ledger();
  const busyAt = (now) => ledger.close(now) && ledger.busy;
  const batch = batchOf(() => {});
  for (let sender = 0; sender < 500; sender++) ledger.add(sender, batch, NOW);
  expect(busyAt(NOW)).toBe(false);
  ledger.add(500, batch, NOW);
  expect(busyAt(NOW)).toBe(true);
  expect(busyAt(NOW + 60_000)).toBe(false);
});

test("a breaker keeps its latest state, and closed ones can't push out an open one", () => {
  const ledger = new Ledger();
  const see = (sender, key, state, time) =>
    ledger.add(
      sender,
      batchOf((g) => g.sawBreaker(at("n", key), state, time)),
      NOW,
    );
  see(1, "db", "open", NOW);
  see(2, "db", "closed", NOW - 1);
  for (let i = 3; i < 300; i++) see(i, `other-${i}`, "closed", NOW);
  const { breakers } = ledger.close(NOW).saved;
  expect(breakers.size).toBe(100);
  expect(breakers.get("n/db").state).toBe("open");
});

test("a sender whose clock is ahead is counted in the present minute", () => {
  const ledger = new Ledger();
  ledger.add(
    1,
    batchOf((g) => g.decided(at("n", "k"), "allowed", false, "k"), 1, NOW + 60_000),
    NOW,
  );
  expect(ledger.close(NOW).saved.open).toMatchObject([{ minute: NOW, allowed: 1 }]);
});

test("at every bound at once, it fits the platform's 2 MB for a value", () => {
  const ledger = new Ledger();
  // One character past Latin-1 makes a whole string take two bytes a character.
  const long = (i) => `Ā${i}`.padEnd(511, "k");
  const name = (i) => `${i}`.padEnd(64, "n");
  for (let sender = 0; sender < 9000; sender++) {
    const gather = (g) => {
      if (sender >= 400) return;
      for (let i = 0; i < 32; i++) g.decided(at(name(sender), long(i)), "refused", false, "c");
      g.sawBreaker(at(name(sender), long(0)), "open", NOW);
    };
    const minute = NOW - Math.min(5, Math.floor(sender / 70)) * 60_000;
    ledger.add(sender + 0.5, batchOf(gather, 1e6, minute), NOW);
  }
  const { saved } = ledger.close(NOW);
  const sizes = [saved.open.length, saved.senders.size, saved.totals.size, saved.breakers.size];
  expect(sizes).toEqual([65, 6000, 256, 100]);
  expect(serialize(saved).length).toBeLessThan(2_000_000);
});

test("conditions are bounded, and relayed keys can't push out what is degraded", () => {
  const ledger = new Ledger();
  const flood = (sender) => (buffer) => {
    for (let i = 0; i < 500; i++) buffer.sawCondition(at("n", `${sender}-${i}`), "relayed", NOW);
    if (sender === 0) buffer.sawCondition(at("n", "db"), "breaker-degraded", NOW - 1);
  };
  expect(batchOf(flood(0)).conditions).toHaveLength(26);
  for (let sender = 0; sender < 5; sender++) ledger.add(sender, batchOf(flood(sender)), NOW);
  const { conditions } = ledger.close(NOW).saved;
  expect(conditions).toHaveLength(50);
  expect(conditions[0]).toMatchObject({ key: "db", condition: "breaker-degraded" });
});

test("a condition is stored for 3 minutes from its latest sighting, by the object's clock", () => {
  const ledger = new Ledger();
  for (const [sender, seenAt] of [NOW + 3_600_000, NOW - 1000].entries()) {
    ledger.add(
      sender,
      batchOf((buffer) => buffer.sawCondition(at("n", "k"), "relayed", seenAt)),
      NOW,
    );
  }
  const woken = new Ledger(ledger.close(NOW).saved);
  expect(woken.close(NOW + 179_999).saved.conditions).toMatchObject([{ seenAt: NOW }]);
  expect(woken.close(NOW + 180_000).saved.conditions).toEqual([]);
});

test("a ledger and a batch from before there were conditions still count", () => {
  const { conditions: _stored, ...saved } = new Ledger().close(NOW).saved;
  const { conditions: _sent, ...batch } = batchOf((g) =>
    g.decided(at("n", "k"), "allowed", false, "k"),
  );
  const ledger = new Ledger(saved);
  ledger.add(1, batch, NOW);
  expect(ledger.close(NOW).saved).toMatchObject({ open: [{ allowed: 1 }], conditions: [] });
});
