import type { AuditEntry } from "../audit/entry.ts";
import { BoundedMap } from "../core/bounded-map.ts";
import { SECOND } from "../core/bounds.ts";
import { waitUntil } from "../runtime/workers.ts";
import type { Observer } from "../store/observer.ts";
import { type PipelineEvent, publish } from "./events.ts";

type Notice = { tenant: string } & (
  | { type: "ban"; layer: "limit"; name: string; key: string; blockedUntil: number }
  /** `"limit"`: a key's object did not answer. `"live"`: the live changes could not be fetched. */
  | { type: "degraded"; layer: "limit" | "live"; name: string }
  | ({ type: "admin"; layer: "admin"; name: string } & Omit<AuditEntry, "id" | "undoes">)
);

/**
 * What an operator may want to be woken for. `name` is a rule or a namespace, or an admin's action.
 * `skipped` counts the events of the kind that this isolate left out since the last one.
 */
export type OperatorEvent = Readonly<Notice & { skipped: number }>;

export type WorkerEvent = PipelineEvent | OperatorEvent;

/** It has a method's type, so that a listener that names only `PipelineEvent` still fits. */
export type WorkerListener = { listen(event: WorkerEvent): unknown }["listen"];

const WINDOW_MS = 10 * SECOND;

/** For each tenant, in each isolate. */
const MOST_IN_WINDOW = { ban: 10, degraded: 1, admin: 100 } as const;

/** Tells `onEvent` of bans, degraded decisions and admin changes, at a rate that a flood can't raise. */
export class Notifier {
  readonly #listeners: readonly WorkerListener[];
  readonly #windows = new BoundedMap<{ endsAt: number; sent: number; skipped: number }>(1000);

  constructor(listener: WorkerListener) {
    this.#listeners = [listener];
  }

  emit(notice: Notice): void {
    const now = Date.now();
    const kind = `${notice.tenant}/${notice.type}/${notice.layer}`;
    let window = this.#windows.get(kind);
    if (window === undefined || now >= window.endsAt) {
      window = { endsAt: now + WINDOW_MS, sent: 0, skipped: window?.skipped ?? 0 };
      this.#windows.set(kind, window);
    }
    if (window.sent >= MOST_IN_WINDOW[notice.type]) {
      window.skipped++;
      return;
    }
    const event: WorkerEvent = { ...notice, skipped: window.skipped };
    window.sent++;
    window.skipped = 0;
    publish(event, this.#listeners, waitUntil);
  }

  /** An observer that emits what it sees, and passes everything on to `next`. */
  observer(next: Observer | undefined): Observer {
    return {
      decided: (address, verdict, degraded, client) => {
        next?.decided(address, verdict, degraded, client);
        if (!degraded) return;
        const { tenant, namespace: name } = address;
        this.emit({ type: "degraded", layer: "limit", name, tenant });
      },
      banned: ({ tenant, namespace: name, key }, blockedUntil) =>
        this.emit({ type: "ban", layer: "limit", name, tenant, key, blockedUntil }),
      sawBreaker: (address, state) => next?.sawBreaker(address, state),
      sawCondition: (address, condition) => next?.sawCondition?.(address, condition),
    };
  }
}
