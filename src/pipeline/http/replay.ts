import * as v from "valibot";
import { MOST } from "../../core/bounds.ts";
import { methodList } from "../../input/http.ts";
import { type Call, changed } from "../call.ts";
import { abortable } from "../promises.ts";
import { copyBody } from "./copy-body.ts";

export interface ReplayOptions {
  /** The methods of a `Request` that may be sent again; by default the idempotent ones. */
  methods?: readonly string[] | undefined;
}

export const replayFields = {
  methods: v.optional(methodList, ["GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE"]),
};

/** Gives the call afresh for each attempt; `undefined` if it can be made only once. */
export async function replayOf(
  call: Call,
  methods: readonly string[],
): Promise<(() => Call) | undefined> {
  const { input } = call;
  if (input instanceof ReadableStream) return undefined;
  if (!(input instanceof Request)) return () => call;
  if (!methods.includes(input.method)) return undefined;
  if (input.body === null) return () => call;
  const body = await abortable(call.signal, copyBody(input, MOST.bodyBytes));
  return body && (() => changed(call, new Request(input, { body })));
}
