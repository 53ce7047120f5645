import type { Address } from "../core/address.ts";
import type { Command, Op, Result } from "../core/key/commands.ts";
import { withDeadline } from "../runtime/time.ts";
import { issuerAt, requestPermit } from "../store/permit.ts";
import type { Store } from "../store/store.ts";
import type { WaitUntil } from "./events.ts";

/**
 * A user's store, with a deadline. Any failure, a hang included, becomes an `UnavailableError` for
 * `onFailure` to decide. A permit or a breaker's ticket that is granted too late is given back.
 */
export function withTimeout(store: Store, timeoutMs: number, waitUntil: WaitUntil): Store {
  // A store that throws, and does not reject, must fail in the same way.
  const user: Store = { run: async (address, command) => store.run(address, command) };

  async function takeTicket(address: Address, command: Command<"breaker-acquire">) {
    const answer = user.run(address, command);
    try {
      return await withDeadline("the store", timeoutMs, () => answer);
    } catch (error) {
      const giveBack = { op: "breaker-report", ticket: command.ticket, outcome: "ignore" } as const;
      const returned = answer.then((late) => (late.allowed ? user.run(address, giveBack) : null));
      waitUntil(returned.catch(() => {}));
      throw error;
    }
  }

  function run(address: Address, command: Command): Promise<Result> {
    if (command.op === "breaker-acquire") return takeTicket(address, command);
    if (command.op === "bulkhead-acquire") {
      const { policy, permit } = command;
      const issuer = issuerAt(user, address);
      return requestPermit({ issuer, policy, timeoutMs, waitUntil }, permit);
    }
    return withDeadline("the store", timeoutMs, () => user.run<Op>(address, command));
  }

  const lastKnown = store.lastKnown?.bind(store);
  return { run: run as Store["run"], ...(lastKnown && { lastKnown }) };
}
