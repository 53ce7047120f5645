/** How a call that a breaker or a bulkhead admitted went. `ignore` says nothing of the origin. */
export type Outcome = "success" | "failure" | "ignore";
