import type { BulkheadGrant, Command, Op, Result } from "../core/key/commands.ts";
import type { Engine } from "../core/key/engine.ts";
import { EVERYTHING } from "../core/key/execute.ts";
import { Claims, untilNextExpiry } from "./claims.ts";
import { LimitsBucket } from "./limits-bucket.ts";
import { type ReplyText, readReply, unwrap } from "./wire.ts";

/** One key's limits, breaker, bulkhead and counter. Export it from your Worker and bind it. */
export class EdgeweirBucket extends LimitsBucket {
  protected override readonly engine: Engine = EVERYTHING;
  readonly #claims = new Claims();

  override run(commands: readonly Command[], listed: boolean): ReplyText {
    const reply = super.run(commands, listed);
    const now = Date.now();
    this.#claims.wake(this.load(now).state, commands, now);
    return reply;
  }

  /** Waits for a place in the bulkhead's queue to become a permit. */
  claim(command: Command<"bulkhead-claim">): Promise<BulkheadGrant> {
    const key = {
      apply: <O extends Op>(each: Command<O>) =>
        unwrap(readReply(this.run([each as Command], false)).results[0] ?? null) as Result<O>,
      untilNextExpiry: () => untilNextExpiry(this.load(Date.now()).state, Date.now()),
    };
    return this.#claims.wait(key, command);
  }
}
