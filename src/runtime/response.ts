/** Whether a user's function gave a response that can be sent; `Response.error()` can't. */
export function isResponse(value: unknown): value is Response {
  return value instanceof Response && value.status !== 0;
}
