import { type Admission, Bulkhead } from "../bulkhead/bulkhead.ts";
import { type BulkheadPolicy, DEFAULT_BULKHEAD } from "../bulkhead/policy.ts";
import type { BulkheadGrant, Command, PermitResult } from "./commands.ts";
import { type KeyState, live } from "./state.ts";

/** Enough for a crowd whose calls are all late at once. */
const MOST_WITHDRAWN = 10_000;

/**
 * A caller that stops waiting sends a release, which can overtake its own request. The key remembers
 * such a release, so that the late request is not granted a permit that nobody would give back.
 */
function noteWithdrawn(state: KeyState, permit: string): void {
  state.withdrawn ??= new Set();
  const { withdrawn } = state;
  const [oldest = permit] = withdrawn;
  if (withdrawn.add(permit).size > MOST_WITHDRAWN) withdrawn.delete(oldest);
}

function endUndecided(state: KeyState, permit: string): void {
  if (state.undecided?.delete(permit) && state.undecided.size === 0) state.undecided = undefined;
}

/** How many permits are still undecided. It forgets those whose time is up. */
function countUndecided(state: KeyState, now: number): number {
  for (const [permit, until] of state.undecided ?? []) {
    if (until <= now) endUndecided(state, permit);
  }
  return state.undecided?.size ?? 0;
}

function bulkheadOf(state: KeyState, now: number, policy = DEFAULT_BULKHEAD): Bulkhead {
  return live(state.bulkhead, now) ?? new Bulkhead(policy);
}

function grant(
  bulkhead: Bulkhead,
  admission: Admission,
  { permit, policy }: { permit: string; policy: BulkheadPolicy },
  now: number,
): BulkheadGrant {
  const allowed = admission === "held";
  const result = { allowed, permit: allowed ? permit : null, ...bulkhead.status(now, policy) };
  return admission === "queued" ? { ...result, waiting: true } : result;
}

export function acquire(
  state: KeyState,
  command: Command<"bulkhead-acquire">,
  now: number,
): BulkheadGrant {
  const bulkhead = bulkheadOf(state, now, command.policy);
  if (command.unlessBlocked && state.blockedUntil > now) {
    return { ...grant(bulkhead, "refused", command, now), blockedMs: state.blockedUntil - now };
  }
  const undecided = countUndecided(state, now);
  const admission = state.withdrawn?.has(command.permit)
    ? "refused"
    : bulkhead.acquire(command.permit, command.policy, now);
  if (admission !== "refused") {
    state.bulkhead = bulkhead;
    state.changed(now);
  }
  if (admission === "held" && command.undecidedMs) {
    state.undecided ??= new Map();
    state.undecided.set(command.permit, now + command.undecidedMs);
  }
  const result = grant(bulkhead, admission, command, now);
  return admission === "refused" && undecided > 0 ? { ...result, undecided } : result;
}

export function claim(
  state: KeyState,
  command: Command<"bulkhead-claim">,
  now: number,
): BulkheadGrant {
  const bulkhead = bulkheadOf(state, now, command.policy);
  const admission = bulkhead.claim(command.permit, command.policy.ttlMs, now);
  if (admission === "held") state.changed(now);
  return grant(bulkhead, admission, command, now);
}

export function renew(
  state: KeyState,
  { permit }: Command<"bulkhead-renew">,
  now: number,
): PermitResult {
  const bulkhead = bulkheadOf(state, now);
  endUndecided(state, permit);
  const held = bulkhead.renew(permit, now);
  if (held) state.changed(now);
  return { held, ...bulkhead.status(now) };
}

export function release(
  state: KeyState,
  { permit, outcome, latencyMs }: Command<"bulkhead-release">,
  now: number,
): PermitResult {
  const bulkhead = bulkheadOf(state, now);
  endUndecided(state, permit);
  const held = bulkhead.release(permit, outcome, latencyMs, now);
  if (held || bulkhead.leaveQueue(permit, now)) state.changed(now);
  else if (outcome === "ignore") noteWithdrawn(state, permit);
  return { held, ...bulkhead.status(now) };
}
