import { afterEach, describe, expect, it, vi } from "vitest";
import { parseConfig, parseRule } from "../../src/app/config.ts";
import { Replica } from "../../src/live/replica.ts";
import { RuleSource } from "../../src/live/rule-source.ts";
import { rulesView } from "../../src/live/views.ts";
import { parseIp } from "../../src/request/ip.ts";
import { EPOCH } from "../support/key.ts";

const work = vi.hoisted(() => ({ networksListed: 0 }));

vi.mock("../../src/request/networks.ts", async (original) => {
  const real = await original();
  class Networks extends real.Networks {
    constructor(networks) {
      super(networks);
      work.networksListed += networks.length;
    }
  }
  return { ...real, Networks };
});

afterEach(() => vi.useRealTimers());

/** An isolate with these `[kind, name, ttl, fields]`. Gives what is in force so many ms later. */
function isolateWith(written, deny = []) {
  const rules = [{ name: "per-ip", limit: 100, window: "1m" }];
  const checked = parseConfig({ live: true, rules, deny });
  const settings = {
    ...checked,
    written: { rules, allow: [], deny },
    parseRule: (rule) => parseRule(rule, checked),
  };
  const source = new RuleSource(settings);
  const changes = written.map(([kind, name, ttl, fields]) => [
    kind,
    name,
    { ...fields, expiresAt: ttl && EPOCH + ttl },
  ]);
  const replica = new Replica({}, 1000);
  const page = { page: 1, version: 1, changes: JSON.stringify(changes) };
  replica.cache.apply({ version: 1, pages: [page] });
  const after = (ms) => {
    vi.setSystemTime(EPOCH + ms);
    const inForce = source.known(replica);
    return {
      holds: (list, ip) => inForce[list].has(parseIp(ip)),
      view: () => rulesView(settings, inForce),
    };
  };
  after(0);
  return after;
}

describe("the end of a ttl", () => {
  it("rebuilds no list, among 10,000 denials", () => {
    const ipOf = (index) => `10.0.${index >> 8}.${index & 255}`;
    const denials = Array.from({ length: 10_000 }, (_, i) => ["deny", `${ipOf(i)}/32`, 60 * i + 1]);
    const after = isolateWith([...denials, ["rule", "per-ip", 5000, { limit: 5 }]]);
    expect(after(0).view().rules[0].limit).toBe(5);
    work.networksListed = 0;
    for (let ms = 20; ms <= 20_000; ms += 20) {
      const firstLive = Math.ceil(ms / 60);
      const { holds } = after(ms);
      expect(holds("deny", ipOf(firstLive - 1))).toBe(false);
      expect(holds("deny", ipOf(firstLive))).toBe(true);
    }
    expect(after(20_000).view().rules[0].limit).toBe(100);
    expect(work.networksListed).toBe(0);
  });

  it.each([
    ["deny", "10.0.0.0/8", "10.1.0.0/16", "10.1.0.1", "10.2.0.1"],
    ["allow", "2001:db8::/32", "2001:db8:1::/48", "2001:db8:1::1", "2001:db8:2::1"],
    ["deny", "64:ff9b::/96", "10.1.0.0/16", "64:ff9b::10.1.0.1", "64:ff9b::10.2.0.1"],
  ])("leaves an overlapping network in force: %s %s and %s", (list, wide, narrow, ...ips) => {
    function heldAt(wideTtl, narrowTtl) {
      const after = isolateWith([
        [list, wide, wideTtl],
        [list, narrow, narrowTtl],
      ]);
      return [999, 1000, 2000].map((ms) => ips.filter((ip) => after(ms).holds(list, ip)));
    }
    expect(heldAt(1000, 2000)).toEqual([ips, [ips[0]], []]);
    expect(heldAt(2000, 1000)).toEqual([ips, ips, []]);
  });

  it("leaves the config's entry for the same network, and is not listed", () => {
    const changes = [
      ["deny", "10.0.0.0/8", 1000],
      ["deny", "192.0.2.0/24", null],
    ];
    const after = isolateWith(changes, ["10.0.0.0/8"]);
    expect(after(999).view().deny).toHaveLength(3);
    const { holds, view } = after(1000);
    expect([holds("deny", "10.0.0.1"), holds("deny", "192.0.2.1")]).toEqual([true, true]);
    expect(view().deny.map(({ network, source }) => [network, source])).toEqual([
      ["10.0.0.0/8", "config"],
      ["192.0.2.0/24", "live"],
    ]);
  });
});
