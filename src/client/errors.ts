/** The deployment turned the call down: a wrong token, a missing right, a wrong URL. */
export class ApiError extends Error {
  override readonly name: string = "ApiError";
  readonly status: number;
  /** The `detail` of the answer, if that was a problem object. */
  readonly detail: string | undefined;

  constructor(status: number, message: string, detail?: string) {
    super(message);
    this.status = status;
    this.detail = detail;
  }
}

/** A breaker or a bulkhead did not admit the call, so the function was not run. */
export class NotAdmittedError extends Error {
  override readonly name: string = "NotAdmittedError";
  readonly by: "breaker" | "bulkhead";
  /** `null` when there is no telling. */
  readonly retryAfterMs: number | null;

  constructor(by: "breaker" | "bulkhead", retryAfterMs: number | null) {
    super(by === "breaker" ? "the breaker is open" : "the bulkhead is full");
    this.by = by;
    this.retryAfterMs = retryAfterMs;
  }
}
