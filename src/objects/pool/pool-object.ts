import { MINUTE, NEVER, SECOND } from "../../core/bounds.ts";
import type { Command } from "../../core/key/commands.ts";
import { DurableObject } from "../../runtime/workers.ts";
import { Crowd } from "../crowd.ts";
import type { Caller, Reply, ReplyText } from "../wire.ts";
import { MemoryBudget } from "./memory-budget.ts";
import { Pool } from "./pool.ts";
import { type KeyPage, PoolStorage } from "./pool-storage.ts";
import { RENEW_MS } from "./reserve.ts";

/** After a write, a pool is tidied this soon, unless an alarm is already due within a minute. */
const TIDY_AFTER_MS = 10 * SECOND;

/** Alarms run up to a minute late. One that is later than this is taken to be lost. */
const LOST_AFTER_MS = 3 * MINUTE;

const budget = new MemoryBudget();

/**
 * The limits of many keys, for a namespace with `pools`. Export it from your Worker and bind it.
 *
 * A call loads, decides and writes with no `await` between, so nothing can interleave with it, and
 * the runtime holds the reply back until the write is durable. It sets no timer, which is billed.
 */
export class EdgeweirPool extends DurableObject {
  #loaded: { readonly pool: Pool; readonly storage: PoolStorage } | undefined;
  #alarmAt = NEVER;
  readonly #crowd = new Crowd();

  constructor(ctx: DurableObjectState, env: Cloudflare.Env) {
    super(ctx, env);
    // Setting an alarm costs a row, so the pool finds out whether it has one.
    void ctx.blockConcurrencyWhile(async () => {
      this.#alarmAt = (await ctx.storage.getAlarm()) ?? NEVER;
    });
  }

  /** Runs each command on the key at its index, in order, at one instant. */
  run(keys: readonly string[], commands: readonly Command[], caller?: Caller): ReplyText {
    return this.#withPool((pool, now) => {
      const { results, changed } = pool.run(keys, commands, now);
      if (changed) this.#tidySoon(pool, now);
      return JSON.stringify({ results, crowd: this.#crowd.hear(caller, now) } satisfies Reply);
    });
  }

  /** The first live keys of a range, in order. */
  keys(page: KeyPage): string[] {
    return this.#list((pool, now) => pool.keys(page, now));
  }

  /** How many keys are live. */
  count(): number {
    return this.#list((pool, now) => pool.count(now));
  }

  /** Only writes and cleans up: no answer depends on it. */
  override async alarm(): Promise<void> {
    this.#alarmAt = NEVER;
    const next = this.#withPool((pool, now) => pool.tidy(now));
    if (next !== undefined) return this.#setAlarm(Math.max(next, Date.now() + SECOND));
    const storage = this.#loaded?.storage;
    this.#loaded = undefined;
    await storage?.erase();
  }

  /** A listing may write, and a write may take the reserve, which needs its alarm. */
  #list<T>(read: (pool: Pool, now: number) => T): T {
    return this.#withPool((pool, now) => {
      const answer = read(pool, now);
      if (pool.holdsReserve) this.#tidySoon(pool, now);
      return answer;
    });
  }

  #withPool<T>(use: (pool: Pool, now: number) => T): T {
    const now = Date.now();
    try {
      this.#loaded ??= this.#load(now);
      return use(this.#loaded.pool, now);
    } catch (error) {
      // Memory may now be ahead of storage, so start again from storage, as after a crash.
      this.#loaded = undefined;
      throw error;
    }
  }

  #load(now: number): { pool: Pool; storage: PoolStorage } {
    const id = this.ctx.id.toString();
    const storage = new PoolStorage(this.ctx.storage);
    return { pool: new Pool(storage, (bytes, at) => budget.report(id, bytes, at), now), storage };
  }

  #tidySoon({ holdsReserve }: Pool, now: number): void {
    const latest = now + (holdsReserve ? RENEW_MS : MINUTE);
    if (this.#alarmAt <= latest && now < this.#alarmAt + LOST_AFTER_MS) return;
    this.#setAlarm(Math.min(latest, now + TIDY_AFTER_MS));
  }

  #setAlarm(at: number): void {
    this.#alarmAt = at;
    if (at < NEVER) void this.ctx.storage.setAlarm(at);
  }
}
