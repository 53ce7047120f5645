import { type Address, nameOf } from "../../core/address.ts";
import { SECOND } from "../../core/bounds.ts";
import type { ChargeRef, Command, LimitArguments, Op, Result } from "../../core/key/commands.ts";
import type { Decision } from "../../core/limits/decision.ts";
import { markAfter, mayMark } from "../../key-index/marks.ts";
import { withDeadline } from "../../runtime/time.ts";
import { waitUntil } from "../../runtime/workers.ts";
import { markBreakerChanged } from "../breaker-changes.ts";
import type { LastKnown, Store } from "../store.ts";
import { acquirePermit } from "./acquire-permit.ts";
import { MissingBindingError } from "./bindings.ts";
import { type FastPaths, fastPathsOf } from "./isolate.ts";
import type { LeaseSource } from "./leases.ts";
import type { BucketBinding } from "./routes.ts";
import { Transport, type TransportSettings } from "./transport.ts";

export interface DurableStoreSettings extends TransportSettings {
  readonly timeoutMs?: number | undefined;
}

/** The key that a command is for, and how long its object has to answer. */
interface Target {
  readonly address: Address;
  readonly name: string;
  readonly timeoutMs: number;
}

/** After these, what the isolate knew of the key no longer holds. */
const ADMIN_CHANGES: ReadonlySet<Op> = new Set([
  "delete",
  "override",
  "clear-override",
  "block",
  "unblock",
  "breaker-set",
]);

/** Waits for an earlier call to the key's object, and gives what is then left of the timeout. */
async function leftAfter(ahead: Promise<unknown>, timeoutMs: number): Promise<number> {
  const startedAt = Date.now();
  await withDeadline("the key's object", timeoutMs, () => ahead);
  return timeoutMs - (Date.now() - startedAt);
}

/** Keys in Durable Objects, behind the isolate's fast paths: known refusals, leases, eventual keys. */
export class DurableStore implements Store {
  readonly #transport: Transport;
  readonly #index: TransportSettings["index"];
  readonly #hasPools: boolean;
  readonly #timeoutMs: number;
  readonly #fast: FastPaths;

  constructor(binding: BucketBinding, settings: DurableStoreSettings = {}) {
    this.#transport = new Transport(binding, settings);
    this.#index = settings.index;
    this.#hasPools = settings.pools !== undefined;
    this.#timeoutMs = settings.timeoutMs ?? SECOND;
    this.#fast = fastPathsOf(binding);
  }

  run<O extends Op>(
    address: Address,
    command: { readonly op: O } & Command<O>,
    leftMs: number = this.#timeoutMs,
  ): Promise<Result<O>> {
    if (address.pools !== undefined && !this.#hasPools) {
      return Promise.reject(new MissingBindingError("EdgeweirPool"));
    }
    const target = { address, name: nameOf(address), timeoutMs: Math.min(leftMs, this.#timeoutMs) };
    const result = this.#run(target, command as Command);
    const marks = this.#index && mayMark(command as Command);
    return (marks ? markAfter(this.#index, address, result) : result) as Promise<Result<O>>;
  }

  knownRefusal(address: Address, check: LimitArguments): Decision | undefined {
    return this.#fast.refusals.find(nameOf(address), check, Date.now());
  }

  lastKnown(address: Address, command: Command): LastKnown {
    const [name, now] = [nameOf(address), Date.now()];
    const { op } = command;
    const refusal =
      op === "limit" || op === "peek"
        ? this.#fast.refusals.lasting(name, command, now)
        : this.#fast.breakers.refusal(name, op, now);
    return { refusal, isolates: this.#transport.isolatesFor(address, op, now) };
  }

  #run(target: Target, command: Command): Promise<Result> {
    if (command.op === "limit") return this.#limit(target, command);
    const done =
      command.op === "bulkhead-acquire"
        ? acquirePermit(command, target.timeoutMs, {
            acquire: (each) => this.#send(target, each),
            claim: (each) => this.#transport.claim(target.address, each, target.timeoutMs),
            release: (each) => this.run(target.address, each),
          })
        : this.#change(target, command);
    // A refund or a release is often not awaited, and must outlive the request that sent it.
    waitUntil(done.catch(() => {}));
    return done;
  }

  /** Sends a command, and then forgets whatever it may have made untrue. */
  async #change(target: Target, command: Command): Promise<Result> {
    const { name } = target;
    const { op } = command;
    try {
      if (op === "refund") return await this.#refund(target, command);
      if (op === "charge") return await this.#charge(target, command);
      const result = await this.#send(target, command);
      this.#fast.breakers.hear(name, op, result, Date.now());
      return result;
    } finally {
      const byAdmin = ADMIN_CHANGES.has(op);
      // A clear also wipes what a lease has paid, so the rest of the lease must not be spent.
      const reset = byAdmin || op === "clear";
      if (reset || op === "refund" || op === "charge") this.#fast.refusals.forget(name);
      if (reset) this.#fast.leases.end(name);
      if (byAdmin) markBreakerChanged(name);
    }
  }

  async #limit(target: Target, command: Command<"limit">): Promise<Decision> {
    const { name } = target;
    const { refusals, leases } = this.#fast;
    const now = Date.now();
    // A lease can have another isolate refused early, which must not start a ban.
    const leased = command.consistency === "leased" && command.blockMs === undefined;
    const known =
      (leased ? leases.spend(name, command, now) : undefined) ?? refusals.find(name, command, now);
    if (known) return known;
    const asked = { at: now, moment: refusals.moment() };
    const bought = leased ? leases.buy(name, command, this.#leaseSource(target), now) : undefined;
    const decision = await (bought ?? this.#check(target, command, now));
    refusals.hear(name, command, decision, asked);
    return decision;
  }

  #check(target: Target, command: Command<"limit">, now: number): Decision | Promise<Decision> {
    const { replaces } = command;
    if (replaces) {
      return this.#sendAbout(target, replaces, (charge) => ({ ...command, replaces: charge }));
    }
    if (command.consistency !== "eventual") return this.#send(target, command);
    const { address, name, timeoutMs } = target;
    const send = (ms: number): Promise<Decision> => this.#transport.send(address, command, ms);
    const source = {
      pooled: address.pools !== undefined,
      timeoutMs: this.#timeoutMs,
      ask: (ahead?: Promise<unknown>) =>
        ahead ? leftAfter(ahead, timeoutMs).then(send) : send(timeoutMs),
      report: (charge: Command<"charge">) => this.#transport.send(address, charge, this.#timeoutMs),
    };
    return this.#fast.eventual.decide(name, command, source, now);
  }

  async #charge(target: Target, command: Command<"charge">): Promise<Decision> {
    const decision = await this.#send(target, command);
    // Only the answer says how long the key's debt will last.
    this.#fast.eventual.hear(target.name, command.limits, decision);
    return decision;
  }

  #refund(target: Target, command: Command<"refund">): Decision | Promise<Decision> {
    const { op, limits, cost } = command;
    return (
      this.#fast.eventual.cancel(target.name, command) ??
      this.#sendAbout(target, command, (charge) => ({ op, limits, cost, ...charge }))
    );
  }

  /**
   * Sends a command that names an earlier admission. The object knows an eventual
   * admission by the later instant of its report, which may still be on its way.
   */
  async #sendAbout(
    target: Target,
    charge: ChargeRef,
    commandFor: (charge: ChargeRef) => Command<"limit" | "refund">,
  ): Promise<Decision> {
    let at = this.#fast.eventual.chargedAt(target.name, charge);
    let { timeoutMs } = target;
    if (typeof at !== "number") {
      timeoutMs = await leftAfter(at, timeoutMs);
      at = await at;
    }
    // The limits that admitted an eventual charge may not be those that its report met.
    const names = at === charge.at ? charge.names : undefined;
    return this.#send<"limit" | "refund">(
      { ...target, timeoutMs },
      commandFor({ at, hold: charge.hold, waitedMs: charge.waitedMs, names }),
    );
  }

  #leaseSource(target: Target): LeaseSource {
    return {
      lease: (command) => this.#send(target, command),
      refund: (command) => this.run(target.address, command),
    };
  }

  #send<O extends Op>(
    { address, name, timeoutMs }: Target,
    command: { readonly op: O } & Command<O>,
  ): Promise<Result<O>> {
    this.#fast.eventual.makeWay(name, command as Command);
    return this.#transport.send<O>(address, command, timeoutMs);
  }
}
