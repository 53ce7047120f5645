// Scenarios in which features meet, each of which once gave a wrong answer.
const IP = "8.8.4.1";

function scenario(rules, steps, more = {}) {
  const config = { rules, origins: [{ target: "https://origin.example" }], ...more };
  return { seed: 1, regions: ["enam"], config, steps };
}

const send = (at, more = {}) => ({ at, do: "send", ip: IP, ...more });
const inspect = (at) => ({ at, do: "inspect", rule: "r", client: { ip: IP } });
const crash = (at) => ({ at, do: "crash", of: "r" });
const change = (at, fields) => ({ at, do: "change", rule: "r", fields });
const busy = (at, times = 8) => send(at, { ip: "8.8.4.2", times, everyMs: 200 });
const paced = { limit: 1, window: 1000, algorithm: "token-bucket", burst: 1 };

export const CASES = {
  hangUps: scenario(
    [
      { name: "r", limit: 10, window: 60_000 },
      { name: "shared", key: [], ...paced, limit: 2, wait: 5000 },
    ],
    [
      send(0, { times: 450, everyMs: 80, leavesAfterMs: 70 }),
      send(1000, { strangers: true, times: 12, everyMs: 500 }),
    ],
  ),
  refundedTurns: scenario(
    [{ name: "r", ...paced, wait: 30_000 }],
    [send(0), send(100, { times: 20, leavesAfterMs: 300 }), send(3000)],
  ),
  crashBans: scenario(
    [{ name: "r", limit: 100, window: 60_000, block: 86_400_000, pools: 1 }],
    [busy(0, 40), send(0, { times: 90, everyMs: 20 }), crash(7500), send(9000), send(64_000)],
  ),
  crashOpensWindow: scenario(
    [{ name: "r", limit: 100, window: 8000, algorithm: "fixed-window", pools: 1 }],
    [busy(0), crash(1000), send(7500, { times: 250, everyMs: 10 })],
  ),
  longerWindow: scenario(
    [{ name: "r", limits: [{ name: "n", limit: 100, window: 60_000 }], pools: 1 }],
    [
      busy(0),
      send(1000, { times: 10, everyMs: 10 }),
      {
        at: 1500,
        do: "deploy",
        overMs: 0,
        rule: "r",
        fields: { limits: [{ name: "n", limit: 100, window: 120_000 }] },
      },
      send(3000, { times: 120, everyMs: 10 }),
    ],
  ),
  shadowBan: scenario(
    [{ name: "r", limit: 5, window: 60_000, block: 86_400_000, shadow: true }],
    [
      send(0, { times: 6, everyMs: 300 }),
      change(3000, { shadow: false, limits: [{ limit: 1000, window: 60_000 }] }),
      send(15_000),
    ],
    { live: true },
  ),
  eventualRefunds: scenario(
    [{ name: "r", limit: 100, window: 600_000, count: { status: [401] }, consistency: "eventual" }],
    [send(0, { times: 140, everyMs: 50, takesMs: 2000 }), inspect(15_000)],
  ),
  eventualPushedOut: scenario(
    [{ name: "r", limit: 1000, window: 600_000, consistency: "eventual", pools: 1 }],
    [
      send(0, { times: 500, everyMs: 10 }),
      send(7000, { strangers: true, times: 3500, everyMs: 1 }),
      change(13_000, { limits: [{ limit: 300, window: 600_000 }] }),
      send(25_000, { times: 40 }),
    ],
    { live: true, stats: false },
  ),
  contestedAndSilent: scenario(
    [{ name: "r", key: [], concurrent: 1, limit: 100, window: 8000 }],
    [
      send(0),
      send(2000, { times: 3, everyMs: 1 }),
      { at: 2040, do: "trouble", kind: "silence", of: "r", forMs: 5000, share: 1, lateMs: 0 },
    ],
  ),
  clientLeaves: scenario(
    [{ name: "r", concurrent: 1 }],
    [send(0, { takesMs: 2000, leavesAfterMs: 600 }), send(1000)],
  ),
};
