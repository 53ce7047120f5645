import { InputError } from "../errors.ts";
import type { Decision } from "../limits/decision.ts";
import * as admin from "./admin-commands.ts";
import type { Command, Op, Result } from "./commands.ts";
import * as limits from "./limit-commands.ts";
import { loadLimits, type SavedState } from "./saved-state.ts";
import type { KeyState } from "./state.ts";

type Handler<O extends Op> = (state: KeyState, command: Command<O>, now: number) => Result<O>;

export type Handlers = { readonly [O in Op]: Handler<O> };

/**
 * What a key can do. There are two, so that a Worker with only the middleware need not carry the code
 * of breakers, bulkheads and counters: `LIMITS_ONLY`, and `EVERYTHING` in execute.ts.
 */
export interface Engine {
  readonly handlers: Partial<Handlers>;
  load(saved?: SavedState): KeyState;
}

export const LIMIT_HANDLERS = {
  limit: limits.limit,
  lease: limits.lease,
  peek: limits.peek,
  charge: limits.charge,
  refund: limits.refund,
  inspect: admin.inspect,
  delete: admin.remove,
  override: admin.override,
  "clear-override": admin.clearOverride,
  block: admin.block,
  unblock: admin.unblock,
} satisfies Partial<Handlers>;

const NEEDS_MORE = 'breakers, bulkheads and counters need EdgeweirBucket from "edgeweir"';

export const LIMITS_ONLY: Engine = {
  handlers: LIMIT_HANDLERS,
  load(saved) {
    // Leaving them out would lose them at the next write.
    if (saved?.breaker || saved?.bulkhead || saved?.counter) throw new Error(NEEDS_MORE);
    return loadLimits(saved);
  },
};

/** While the clock catches up with the key's own time, a refused caller has that long to wait too. */
function addLag(result: Result, lagMs: number): void {
  const decision = (result as { decision?: Decision } | null)?.decision ?? (result as Decision);
  if (decision?.reason === undefined) return;
  for (const status of [decision, ...decision.limits]) {
    if (status.retryAfterMs) status.retryAfterMs += lagMs;
  }
}

/** `execute`, on this engine. */
export function executeOn<O extends Op>(
  { handlers }: Engine,
  state: KeyState,
  command: { readonly op: O } & Command<O>,
  clock: number,
): Result<O> {
  const handler = handlers[command.op] as Handler<O> | undefined;
  if (handler === undefined) throw new InputError(`op: "${command.op}" is unknown; ${NEEDS_MORE}`);
  const now = Math.max(clock, state.updatedAt);
  const { revision, expiresAt } = state;
  const result = handler(state, command, now);
  if (state.revision !== revision) {
    if (expiresAt <= now) state.createdAt = now;
    state.updatedAt = now;
  }
  if (now > clock) addLag(result, now - clock);
  return result;
}
