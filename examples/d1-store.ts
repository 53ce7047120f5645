// A Store on D1, to show what one takes. docs/stores.md explains it.
import {
  type Address,
  type Command,
  execute,
  loadState,
  type Op,
  type Result,
  type Store,
  saveState,
  UnavailableError,
} from "edgeweir/core";

export const SCHEMA = "CREATE TABLE buckets (name TEXT PRIMARY KEY, state TEXT, expires INTEGER)";

const READ = "SELECT state FROM buckets WHERE name = ?";
/** Changes the row only if it is still as it was read. */
const SWAP = `INSERT INTO buckets VALUES (?1, ?2, ?3)
  ON CONFLICT (name) DO UPDATE SET state = ?2, expires = ?3 WHERE state = ?4`;
const MOST_TRIES = 20;

function unavailable(cause: unknown): never {
  throw new UnavailableError("D1 failed", { cause });
}

/** This store has no way to wake a waiter, so its bulkheads have no queue. */
function withoutQueue(command: Command): Command {
  if (command.op !== "bulkhead-acquire") return command;
  return { ...command, policy: { ...command.policy, maxWaitMs: 0 } };
}

export function createD1Store(db: D1Database): Store {
  return {
    async run<O extends Op>({ tenant, namespace, key }: Address, command: Command<O>) {
      const name = `${tenant}/${namespace}/${key}`;
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        const before = await db.prepare(READ).bind(name).first<string>("state").catch(unavailable);
        const state = loadState(before === null ? undefined : JSON.parse(before));
        const result = execute(state, withoutQueue(command as Command), Date.now()) as Result<O>;
        if (state.revision === 0) return result;
        const after = JSON.stringify(saveState(state));
        const swap = db.prepare(SWAP).bind(name, after, state.expiresAt, before);
        if ((await swap.run().catch(unavailable)).meta.changes > 0) return result;
      }
      throw new UnavailableError("too many callers are changing the key at once");
    },
  };
}
