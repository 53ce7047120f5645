import { BoundedMap } from "../../core/bounded-map.ts";
import { SECOND } from "../../core/bounds.ts";
import type { Command, LeaseResult, LimitArguments } from "../../core/key/commands.ts";
import { aged, type Decision } from "../../core/limits/decision.ts";
import { type Limit, sameLimits } from "../../core/limits/limit.ts";
import { warn } from "../../runtime/log.ts";
import { sleep } from "../../runtime/time.ts";
import { waitUntil } from "../../runtime/workers.ts";
import { TRUST_MS } from "../trust.ts";

interface Lease {
  readonly decision: Decision;
  readonly askedAt: number;
  readonly until: number;
  left: number;
}

/** One key's recent demand in this isolate, and its lease. */
interface Account {
  readonly limits: readonly Limit[];
  lease: Lease | undefined;
  /** No second lease is asked for before this, while one is on its way. */
  askingUntil: number;
  secondStartedAt: number;
  thisSecond: number;
  lastSecond: number;
}

/** Sends a command to the key's object. */
export interface LeaseSource {
  lease(command: Command<"lease">): Promise<LeaseResult>;
  refund(command: Command<"refund">): Promise<unknown>;
}

const MOST_BYTES = 2_000_000;

const weigh = ({ limits }: Account, name: string): number =>
  600 + name.length * 2 + limits.length * 450;

/** Tokens are spent within the window or the calendar period that paid for them. */
function lifeOf({ limits, at }: Decision): number {
  const lives = limits.map(({ windowMs, periodEndsAt }) =>
    periodEndsAt === undefined ? windowMs : periodEndsAt - at,
  );
  return Math.min(TRUST_MS, ...lives);
}

/** Tokens that this isolate has prepaid. It spends them for under a second, and returns the rest. */
export class Leases {
  readonly #accounts = new BoundedMap<Account>(MOST_BYTES, weigh);

  /** Admits the check from a lease, if one covers it. */
  spend(name: string, check: LimitArguments, now: number): Decision | undefined {
    const account = this.#account(name, check, now);
    if (account === undefined) return undefined;
    account.thisSecond += check.cost;
    const { lease } = account;
    if (lease === undefined || now >= lease.until || lease.left < check.cost) return undefined;
    lease.left -= check.cost;
    const decision = aged(lease.decision, Math.max(0, now - lease.askedAt), lease.left);
    // A refund must name the instant of the payment.
    decision.at = lease.decision.at;
    return decision;
  }

  /** Decides a check that `spend` could not, with a new lease if demand calls for one. */
  buy(
    name: string,
    check: LimitArguments,
    source: LeaseSource,
    now: number,
  ): Promise<Decision> | undefined {
    const account = this.#account(name, check, now);
    if (account === undefined || now < account.askingUntil) return undefined;
    const spare = Math.max(account.lastSecond, account.thisSecond - check.cost);
    return spare > 0
      ? this.#buy(account, { ...check, op: "lease", spare }, source, now)
      : undefined;
  }

  /** Stops spending the key's lease, and any that is on its way. What is left is still returned. */
  end(name: string): void {
    this.#accounts.delete(name);
  }

  #buy(
    account: Account,
    command: Command<"lease">,
    source: LeaseSource,
    now: number,
  ): Promise<Decision> {
    account.askingUntil = now + TRUST_MS;
    const bought = source.lease(command).finally(() => {
      account.askingUntil = 0;
    });
    const held = bought.then(async ({ decision, spare }) => {
      if (spare === 0) return;
      const lease = { decision, askedAt: now, until: now + lifeOf(decision), left: spare };
      account.lease = lease;
      await sleep(lease.until - Date.now());
      const cost = lease.left;
      lease.left = 0;
      if (cost > 0)
        await source.refund({
          op: "refund",
          limits: command.limits,
          cost,
          at: decision.at,
          decision,
        });
    });
    waitUntil(held.catch((error: unknown) => warn("lease-failed", error)));
    return bought.then(({ decision, spare }) =>
      spare === 0 ? decision : aged(decision, 0, spare),
    );
  }

  /** A key leases one set of limits at a time; checks of any other are exact meanwhile. */
  #account(name: string, { limits }: LimitArguments, now: number): Account | undefined {
    let account = this.#accounts.get(name);
    const ageMs = now - (account?.secondStartedAt ?? 0);
    if (account === undefined || ageMs >= 2 * SECOND) {
      account = {
        limits,
        lease: undefined,
        askingUntil: 0,
        secondStartedAt: now,
        thisSecond: 0,
        lastSecond: 0,
      };
      this.#accounts.set(name, account);
    } else if (!sameLimits(account.limits, limits)) {
      return undefined;
    } else if (ageMs >= SECOND) {
      account.lastSecond = account.thisSecond;
      account.thisSecond = 0;
      account.secondStartedAt = now;
    }
    return account;
  }
}
