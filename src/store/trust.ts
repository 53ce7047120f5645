/**
 * How long an isolate acts on what an object told it, counted from when it asked. It is under the
 * second within which an admin's change must be live everywhere.
 */
export const TRUST_MS = 900;
