/** Input that is wrong. The message names the field and what it takes; nothing was changed. */
export class InputError extends Error {
  override readonly name: string = "InputError";
}

/** Input that is well formed but does not fit what the key holds; nothing was changed. */
export class ConflictError extends Error {
  override readonly name: string = "ConflictError";
}

/** The key's object failed, or did not answer in time. The call may or may not have been applied. */
export class UnavailableError extends Error {
  override readonly name: string = "UnavailableError";
}
