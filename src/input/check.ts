import * as v from "valibot";
import { NEVER } from "../core/bounds.ts";
import { inlineLimitFields, limitsSchema } from "./limits.ts";
import { amount, integer, name } from "./values.ts";

/** One limit inline or several in `limits`, and a cost; see `limitsIn`. */
export const checkFields = {
  ...inlineLimitFields,
  name: v.optional(name),
  limits: v.optional(limitsSchema),
  cost: v.optional(amount),
};

/** Epoch milliseconds. */
export const instant = integer(0, NEVER);
