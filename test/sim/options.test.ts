// The schema's own errors say which fields and names it takes, so this needs no list of them.
import { expect, test } from "vitest";
import { drawScenario } from "../../sim/scenario/draw.ts";
import { parseConfig } from "../../src/app/config.ts";

/** Options that no seed draws, and why. */
const NOT_DRAWN = {
  "config.apiHosts": "It only moves the API, which the admin's steps must find.",
  "config.basePath": "The same.",
  "config.binding": "It only renames the binding.",
  "config.errors": 'The judge reads which rule refused from the style "debug".',
  'config.headers = "none"': "The judge tells by the headers that a client who left was admitted.",
  "config.origins[].layers[fallback].value": "It is for a pipeline. An origin refuses it.",
  "config.pools": "It gives a rule of that name its `pools`, which is drawn.",
};

/** Every value in a config, with its place and a way to get the config with another value there. */
function* valuesIn(value, place = "config", put = (other) => other) {
  yield { place, value, put };
  if (typeof value !== "object" || value === null) return;
  for (const [name, field] of Object.entries(value)) {
    const inList = Array.isArray(value);
    const next = inList ? `${place}[${field.type ?? ""}]` : `${place}.${name}`;
    const replace = (other) => put(inList ? value.with(name, other) : { ...value, [name]: other });
    yield* valuesIn(field, next, replace);
  }
}

function errorOf(config) {
  try {
    parseConfig(config);
    return "";
  } catch (error) {
    return error.message;
  }
}

/** What the schema takes in this value's place: an object's fields, or one of some names. */
function optionsAt({ place, value, put }) {
  if (typeof value === "string") {
    const names = /takes (?:one of )?((?:"[^"]+"(?:, | or )?){2,}), not/.exec(errorOf(put("?")));
    return [...(names?.[1].matchAll(/"[^"]+"/g) ?? [])].map(([name]) => nameOf(place, name));
  }
  const fields = /the fields are (.*)$/.exec(errorOf(put({ ...value, unknownField: 1 })));
  return fields?.[1].split(", ").map((field) => `${place}.${field}`) ?? [];
}

const nameOf = (place, name) => `${place.replace(/\[\w+\]\.type$/, "[].type")} = ${name}`;

test("every option is drawn, or is listed with a reason", () => {
  const [drawn, options, asked] = [new Set(), new Set(), new Set()];
  for (let seed = 1; seed <= 5000; seed++) {
    for (const each of valuesIn(drawScenario(seed).config)) {
      const { place, value } = each;
      drawn.add(place);
      if (typeof value === "string") drawn.add(nameOf(place, JSON.stringify(value)));
      const kind = `${place} ${value.constructor.name} ${value.algorithm}`;
      if (asked.has(kind) || !(typeof value === "string" || value.constructor === Object)) continue;
      asked.add(kind);
      for (const option of optionsAt(each)) options.add(option);
    }
  }
  expect(options).toContain("config.rules[].block");
  expect(options).toContain('config.origins[].layers[].type = "breaker"');
  expect([...options].filter((option) => !drawn.has(option)).sort()).toEqual(
    Object.keys(NOT_DRAWN).sort(),
  );
});
