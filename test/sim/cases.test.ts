import { beforeAll, describe, expect, test } from "vitest";
import { judge } from "../../sim/judge/judge.ts";
import { play } from "../../sim/scenario/play.ts";
import { bundleWorker } from "../../sim/world/bundle.ts";
import { CASES } from "./cases.ts";

let bundle;
beforeAll(async () => {
  bundle = await bundleWorker();
});

/** Plays a case, which the judge must pass. Gives the exchanges of each `send` step, by its time. */
async function run(name) {
  const history = await play(CASES[name], bundle);
  expect(judge(history)).toEqual([]);
  const sentAt = (at, ip = "8.8.4.1") =>
    history.requests
      .filter(({ sent }) => sent.at === at && (sent.ip === ip || sent.strangers))
      .map(({ exchange }) => exchange);
  return { sentAt, history };
}

const statuses = (exchanges) => exchanges.map(({ response }) => response.status);
const passed = (exchanges) => statuses(exchanges).filter((status) => status === 200).length;

describe("where features meet", () => {
  test("one client's hang-ups in a shared queue lock nobody out", async () => {
    const { sentAt } = await run("hangUps");
    expect(passed(sentAt(1000))).toBe(12);
    expect(statuses(sentAt(0)).filter((status) => status !== 429).length).toBeLessThanOrEqual(10);
  });

  test("turns that were all refunded delay nobody", async () => {
    const [next] = (await run("refundedTurns")).sentAt(3000);
    expect(next.response.status).toBe(200);
    expect(next.response.at - next.sentAt).toBeLessThan(100);
  });

  test("what a crash has charged refuses for a window, and bans nobody", async () => {
    const { sentAt } = await run("crashBans");
    expect(statuses([...sentAt(9000), ...sentAt(64_000)])).toEqual([429, 200]);
  });

  test("a crash opens no fixed window", async () => {
    expect(passed((await run("crashOpensWindow")).sentAt(7500))).toBe(90);
  });

  test("a pooled limit keeps its reserve when a deploy lengthens its window", async () => {
    const { sentAt } = await run("longerWindow");
    expect(passed([...sentAt(1000), ...sentAt(3000)])).toBe(100);
  });

  test("a shadow rule's ban does not hold once the rule is enforced", async () => {
    expect(statuses((await run("shadowBan")).sentAt(15_000))).toEqual([200]);
  });

  test("an eventual rule gives back every response that it does not count", async () => {
    const { sentAt, history } = await run("eventualRefunds");
    expect(passed(sentAt(0))).toBe(140);
    expect(history.actions[0].exchange.response.status).toBe(404);
  });

  test("an eventual key that was pushed out of memory meets its lowered limit", async () => {
    expect(statuses((await run("eventualPushedOut")).sentAt(25_000))).toEqual(Array(40).fill(429));
  });

  test("a contested request whose object falls silent waits no longer than the timeout", async () => {
    const { sentAt } = await run("contestedAndSilent");
    const times = sentAt(2000).map((each) => Math.floor(each.response.at - each.sentAt));
    expect(Math.max(...times)).toBe(1000);
  });

  test("a client that leaves frees the origin and its permit", async () => {
    const { sentAt } = await run("clientLeaves");
    expect(sentAt(0)[0].originCalls[0].endedAt).toBe(600);
    expect(statuses(sentAt(1000))).toEqual([200]);
  });
});
