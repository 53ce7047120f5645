import type { RequestView } from "../request/view.ts";
import { Guard } from "../rules/guard.ts";
import type { Rule } from "../rules/rule.ts";
import type { GuardSettings } from "../rules/settings.ts";
import type { Deadline } from "../runtime/deadline.ts";

/** Waits for the live changes while the deadline allows, and gives the refusal if they deny the client. */
export type LastLook = (view: RequestView, deadline: Deadline) => Promise<Response | undefined>;

/**
 * The guard of a request whose live changes are late. The last known rules are charged while the
 * changes are on their way, and what they admit gets a last look before it goes on.
 */
export class LateGuard extends Guard {
  readonly #rules: readonly Rule[];
  readonly #rest: [GuardSettings, number, LastLook];

  constructor(rules: readonly Rule[], settings: GuardSettings, spentMs: number, look: LastLook) {
    super(rules, settings, spentMs);
    this.#rules = rules;
    this.#rest = [settings, spentMs, look];
  }

  override withRules(change: (rules: readonly Rule[]) => readonly Rule[]): Guard {
    return new LateGuard(change(this.#rules), ...this.#rest);
  }

  override run(...[view, backend, next, shown]: Parameters<Guard["run"]>): Promise<Response> {
    const [, , look] = this.#rest;
    const unlessDenied: typeof next = async (results, deadline) =>
      (await look(view, deadline)) ?? next(results, deadline);
    return super.run(view, backend, unlessDenied, shown);
  }
}
