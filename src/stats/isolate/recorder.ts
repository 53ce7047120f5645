import type { Address } from "../../core/address.ts";
import { MINUTE, SECOND } from "../../core/bounds.ts";
import type { BreakerState } from "../../core/breaker/breaker.ts";
import type { StoreSettings } from "../../input/store-options.ts";
import { Flusher } from "../../runtime/flusher.ts";
import { warn } from "../../runtime/log.ts";
import { perObject } from "../../runtime/per-object.ts";
import { waitUntil } from "../../runtime/workers.ts";
import { BINDINGS, findBinding } from "../../store/durable/bindings.ts";
import type { Condition, Observer, Verdict } from "../../store/observer.ts";
import type { StatsBinding } from "../object/stats-object.ts";
import { minuteOf } from "../wire.ts";
import { StatsBuffer } from "./buffer.ts";
import { Outbox } from "./outbox.ts";
import { SEND_TIMEOUT_MS, StatsSender } from "./sender.ts";

/** Past this, everything is sent early. With the outbox, an isolate holds under 2 MB. */
const MOST_BYTES = 900_000;

const DELAY_MS = 5 * SECOND;

/** Each isolate draws its own delay for busy objects, so that a crowd does not call all at once. */
const LEAST_BUSY_DELAY_MS = 16 * SECOND;
const BUSY_SPREAD_MS = 8 * SECOND;

const report = (error: unknown): void => warn("stats-failed", error);

/** An isolate's statistics: gathered in memory, and sent with one call a tenant every 5 s. */
export class Recorder implements Observer {
  readonly binding: StatsBinding;
  readonly #buffers = new Map<string, StatsBuffer>();
  readonly #outbox = new Outbox();
  readonly #sender: StatsSender;
  readonly #quick = new Flusher("stats", SEND_TIMEOUT_MS, () => this.#flushAll(false));
  /** For busy objects. A failure is not retried, but waits for the next flush. */
  readonly #slow = new Flusher("stats", SEND_TIMEOUT_MS, () => this.#flushAll(true).catch(report));
  #serial = 0;
  #minute = 0;
  #bytes = 0;
  #draw: number | undefined;

  constructor(binding: StatsBinding) {
    this.binding = binding;
    this.#sender = new StatsSender(binding, this.#outbox);
  }

  decided(address: Address, verdict: Verdict, degraded: boolean, client: string): void {
    try {
      const buffer = this.#bufferOf(address.tenant, Date.now());
      const before = buffer.bytes;
      buffer.decided(address, verdict, degraded, client);
      this.#grew(buffer.bytes - before);
    } catch (error) {
      report(error);
    }
  }

  sawBreaker(address: Address, state: BreakerState): void {
    this.#note(address.tenant, (buffer, now) => buffer.sawBreaker(address, state, now));
  }

  sawCondition(address: Address, condition: Condition): void {
    this.#note(address.tenant, (buffer, now) => buffer.sawCondition(address, condition, now));
  }

  /** Sends what this isolate holds of a tenant, now. */
  flush(tenant: string): Promise<void> {
    return this.#flushEach([tenant]);
  }

  /** It is drawn on first use: global scope has no randomness. */
  get #busyDelayMs(): number {
    this.#draw ??= Math.random();
    return LEAST_BUSY_DELAY_MS + Math.floor(this.#draw * BUSY_SPREAD_MS);
  }

  #note(tenant: string, write: (buffer: StatsBuffer, now: number) => void): void {
    try {
      const now = Date.now();
      const buffer = this.#bufferOf(tenant, now);
      const before = buffer.bytes;
      write(buffer, now);
      this.#grew(buffer.bytes - before);
    } catch (error) {
      report(error);
    }
  }

  #bufferOf(tenant: string, now: number): StatsBuffer {
    if (now >= this.#minute + MINUTE) {
      // The ended minute waits for the next flush, or every isolate would call at the same instant.
      for (const each of this.#buffers.keys()) this.#seal(each);
      this.#outbox.trim();
      this.#minute = minuteOf(now);
    }
    if (this.#sender.isBusy(tenant)) this.#slow.schedule(now, this.#busyDelayMs);
    else this.#quick.schedule(now, DELAY_MS);
    let buffer = this.#buffers.get(tenant);
    if (buffer === undefined) {
      buffer = new StatsBuffer();
      this.#buffers.set(tenant, buffer);
      this.#bytes += buffer.bytes;
    }
    return buffer;
  }

  #grew(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes <= MOST_BYTES) return;
    waitUntil(this.#flushEach([...this.#buffers.keys()]).catch(report));
  }

  #seal(tenant: string): void {
    const buffer = this.#buffers.get(tenant);
    if (buffer === undefined) return;
    this.#buffers.delete(tenant);
    this.#bytes -= buffer.bytes;
    this.#outbox.add(tenant, buffer.toBatch(++this.#serial, this.#minute), buffer.bytes);
  }

  #flushAll(busyToo: boolean): Promise<void> {
    const tenants = [...new Set([...this.#buffers.keys(), ...this.#outbox.tenants()])];
    const due = tenants.filter((tenant) => busyToo || !this.#sender.isBusy(tenant));
    // The request that carries this flush has waited already, and is kept alive for only 30 s.
    if (due.length < tenants.length) this.#slow.schedule(Date.now(), this.#busyDelayMs - DELAY_MS);
    return this.#flushEach(due);
  }

  async #flushEach(tenants: readonly string[]): Promise<void> {
    for (const tenant of tenants) this.#seal(tenant);
    const sending = tenants.map((tenant) => this.#sender.send(tenant));
    // The outbox is trimmed after the calls have begun, so that every batch is sent at least once.
    this.#outbox.trim();
    for (const sent of await Promise.allSettled(sending)) {
      if (sent.status === "rejected") throw sent.reason;
    }
  }
}

const recorderOf = perObject((binding: StatsBinding) => new Recorder(binding));

/** The isolate's statistics, if they are on and `EDGEWEIR_STATS` is bound. */
export function recorderFromEnv(
  env: unknown,
  { stats, jurisdiction }: Partial<StoreSettings>,
): Recorder | undefined {
  if (stats === false) return undefined;
  const binding = findBinding<StatsBinding>(env, BINDINGS.EdgeweirStats, jurisdiction);
  return binding && recorderOf(binding);
}
