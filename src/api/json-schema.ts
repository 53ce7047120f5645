import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import type * as v from "valibot";
import { limitObject } from "../input/limits.ts";
import { decision, override, problem } from "./answers.ts";
import { noteOn } from "./field-notes.ts";

/** The schemas that the document writes once and refers to, so that generated clients name them. */
const NAMES = new Map<unknown, string>([
  [problem, "Problem"],
  [decision, "Decision"],
  [limitObject, "Limit"],
  [override, "Override"],
]);

/** What a schema accepts. Checks that JSON Schema can't say, such as a length in bytes, are left out. */
function convert(schema: v.GenericSchema, inPlace?: unknown): JsonSchema {
  const {
    $schema: _dialect,
    $defs: _unused,
    ...converted
  } = toJsonSchema(schema, {
    target: "draft-2020-12",
    typeMode: "input",
    errorMode: "ignore",
    overrideSchema({ valibotSchema: each }) {
      const name = each === inPlace ? undefined : NAMES.get(each);
      if (name) return { $ref: `#/components/schemas/${name}` };
      // Lazy schemas here are never recursive, so they are written in place.
      if (each.type !== "lazy") return undefined;
      return convert((each as v.LazySchema<v.GenericSchema>).getter(undefined));
    },
  });
  return converted;
}

/** Puts each field's note before what its own schema says, at every depth. */
function annotate(schema: JsonSchema, scope: string, isInput: boolean): JsonSchema {
  for (const [field, property] of Object.entries(schema.properties ?? {})) {
    if (typeof property !== "object") continue;
    const note = noteOn(scope, field, isInput);
    if (note) property.description = [note, property.description].join(" ").trim();
    annotate(property, `${scope}.${field}`, isInput);
  }
  for (const inner of [schema.items, schema.anyOf].flat()) {
    if (typeof inner === "object") annotate(inner, scope, isInput);
  }
  return schema;
}

/** The JSON Schema of an operation's body or parameters. */
export function describeInput(schema: v.GenericSchema, operation: string): JsonSchema {
  return annotate(convert(schema), operation, true);
}

export function describeAnswer(schema: v.GenericSchema, operation: string): JsonSchema {
  return annotate(convert(schema), `${operation}.answer`, false);
}

export function namedSchemas(): Record<string, JsonSchema> {
  const entries = Array.from(NAMES, ([schema, name]) => [
    name,
    annotate(convert(schema as v.GenericSchema, schema), name, schema === limitObject),
  ]);
  return Object.fromEntries(entries);
}
