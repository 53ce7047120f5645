import * as v from "valibot";
import { refine, takes } from "./parse.ts";
import { list } from "./values.ts";

/** Text that fits `pattern`, in one case. */
export function token(
  pattern: RegExp,
  what: string,
  fold: "toLowerCase" | "toUpperCase",
): v.GenericSchema<string> {
  const message = takes(what);
  return v.pipe(
    v.string(message),
    v.regex(pattern, message),
    refine((value) => value[fold]()),
  );
}

export const methodList = list(token(/^[a-z-]+$/i, 'a method such as "POST"', "toUpperCase"), 1);

export type StatusClass = `${1 | 2 | 3 | 4 | 5}xx`;

export type Status = number | StatusClass;

export const status = v.custom<Status>(
  (value) =>
    typeof value === "string"
      ? /^[1-5]xx$/.test(value)
      : typeof value === "number" && /^[1-5]\d\d$/.test(String(value)),
  takes('a status from 100 to 599, or a class such as "4xx"'),
);

export const classOf = (code: number): StatusClass => `${Math.floor(code / 100)}xx` as StatusClass;
