import type { Address } from "../core/address.ts";
import { SECOND } from "../core/bounds.ts";
import { UnavailableError } from "../core/errors.ts";
import type { Command, Op, Result } from "../core/key/commands.ts";
import { decisionOf } from "../core/limits/decision.ts";
import { freshStatus } from "../core/limits/gauge.ts";
import { warn } from "../runtime/log.ts";
import { createMemoryStore } from "./memory.ts";
import { underShare } from "./share.ts";
import type { Store } from "./store.ts";

/** What decides when a key's object can't be reached: this isolate's own count, yes, or no. */
export type OnFailure = "local" | "allow" | "deny";

const LOCAL_BYTES = 4_000_000;
const DENIED_FOR_MS = SECOND;

/** Counters and admin commands have no honest answer without the object, so they fail. */
const DEGRADES = /^(limit|peek|charge|refund|breaker-(acquire|report|sync)|bulkhead-.*)$/;

/** The isolate's own count, which every store falls back on. It is made on first use. */
let local: Store | undefined;

function localStore(): Store {
  local ??= createMemoryStore({ maxBytes: LOCAL_BYTES });
  return local;
}

/** The refusal of a command that asks to be admitted. */
function refusalOf(command: Command): Result | undefined {
  const wait = { resetMs: DENIED_FOR_MS, refillMs: DENIED_FOR_MS, retryAfterMs: DENIED_FOR_MS };
  const open = {
    state: "open",
    retryAfterMs: DENIED_FOR_MS,
    generation: 0,
    changed: false,
  } as const;
  switch (command.op) {
    case "limit":
    case "peek":
    case "charge":
    case "refund": {
      const limits = command.limits.map((limit) => {
        // This refusal does not last until a calendar period ends.
        const { periodEndsAt, ...status } = freshStatus(limit, Date.now(), 0);
        return { ...status, remaining: 0, ...wait };
      });
      return decisionOf("limited", limits, Date.now());
    }
    case "breaker-sync":
      return open;
    case "breaker-acquire":
      return { ...open, allowed: false, ticket: null };
    case "bulkhead-acquire":
      return { allowed: false, permit: null, active: 0, queued: 0, maxConcurrent: 0 };
    default:
      return undefined;
  }
}

/** Counts in this isolate. A key that was refused stays so, and a crowded one has only its share. */
async function runLocally(address: Address, command: Command, failed?: Store): Promise<Result> {
  const { refusal, isolates = 1 } = failed?.lastKnown?.(address, command) ?? {};
  if (refusal) return refusal;
  const own = isolates > 1 ? underShare(command, isolates) : command;
  return own ? localStore().run<Op>(address, own) : (refusalOf(command) as Result);
}

/** A store that needs no object, and marks every answer `degraded`. It stands in for `failed`. */
export function fallbackStore(onFailure: OnFailure, failed?: Store): Store {
  function decide(address: Address, command: Command): Result | Promise<Result> {
    if (onFailure === "local") return runLocally(address, command, failed);
    const refusal = onFailure === "deny" ? refusalOf(command) : undefined;
    // A new store has never seen the key, and so allows all that could ever fit.
    return refusal ?? createMemoryStore().run<Op>(address, command);
  }
  return {
    async run<O extends Op>(address: Address, command: { readonly op: O } & Command<O>) {
      const result = await decide(address, command as Command);
      return { ...result, degraded: true } as Result<O>;
    },
  };
}

/** The store, with `onFailure` deciding whenever it is unavailable. */
export function withFallback(store: Store, onFailure: OnFailure): Store {
  const fallback = fallbackStore(onFailure, store);
  return {
    fallback,
    knownRefusal: (address, check) => store.knownRefusal?.(address, check),
    run<O extends Op>(
      address: Address,
      command: { readonly op: O } & Command<O>,
      timeoutMs?: number,
    ) {
      const answer =
        timeoutMs === 0
          ? Promise.reject(new UnavailableError("earlier calls used up the request's timeout"))
          : store.run<O>(address, command, timeoutMs);
      return answer.catch((error: unknown) => {
        if (!(error instanceof UnavailableError && DEGRADES.test(command.op))) throw error;
        const { tenant, namespace } = address;
        warn("degraded", error, { tenant, namespace, onFailure });
        return fallback.run<O>(address, command);
      });
    },
  };
}
