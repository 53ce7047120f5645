import { ConflictError, InputError, UnavailableError } from "../core/errors.ts";
import { warn } from "../runtime/log.ts";
import { HttpError, type Problem, problem, problemResponse } from "../runtime/problem.ts";
import { MissingBindingError } from "../store/durable/bindings.ts";

export function toProblem(error: unknown): Problem {
  if (error instanceof HttpError) return problem(error.status, error.message);
  if (error instanceof InputError) return problem(400, error.message);
  if (error instanceof ConflictError) return problem(409, error.message);
  if (error instanceof UnavailableError) {
    warn("unavailable", error);
    return problem(503, error.message);
  }
  warn("unexpected-error", error);
  if (error instanceof MissingBindingError) return problem(500, error.message);
  return problem(500, "An unexpected error, which has been logged.");
}

export function errorResponse(error: unknown): Response {
  const body = toProblem(error);
  if (body.status === 401) return problemResponse(body, { "WWW-Authenticate": "Bearer" });
  return problemResponse(body, body.status === 503 ? { "Retry-After": "1" } : {});
}
