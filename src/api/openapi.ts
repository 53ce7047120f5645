import { type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import type * as v from "valibot";
import { problem } from "./answers.ts";
import type { Route } from "./route.ts";

const ERRORS: Record<number, string> = {
  400: "Wrong input; `detail` names the field. Nothing was changed.",
  401: "No token, or a wrong one.",
  403: "The token lacks the right.",
  404: "There is none.",
  409: "It does not fit the present state. Nothing was changed.",
  413: "The body is too large.",
  503: "An object could not be reached. A change may or may not have been made.",
};

const NEEDS: Record<Route["access"], string> = {
  public: "Needs no token.",
  decide: "Needs `ADMIN_TOKEN` or a key with the `decide` scope.",
  admin: "Needs `ADMIN_TOKEN` or a key with the `admin` scope.",
  root: "Needs `ADMIN_TOKEN`.",
};

/** What a schema accepts. Checks that JSON Schema can't say, such as a length in bytes, are left out. */
function describe(schema: v.GenericSchema): JsonSchema {
  const {
    $schema: _dialect,
    $defs: _unused,
    ...described
  } = toJsonSchema(schema, {
    target: "draft-2020-12",
    typeMode: "input",
    errorMode: "ignore",
    // Lazy schemas here are never recursive, so they are written in place.
    overrideSchema: ({ valibotSchema }) =>
      valibotSchema.type === "lazy"
        ? describe((valibotSchema as v.LazySchema<v.GenericSchema>).getter(undefined))
        : undefined,
  });
  return described;
}

function parametersOf({ path, query }: Route): object[] {
  const { properties = {}, required = [] } = query ? describe(query) : {};
  return Object.entries(properties).map(([name, schema]) => ({
    name,
    in: path.includes(`:${name}`) ? "path" : "query",
    required: required.includes(name),
    schema,
  }));
}

function operationOf(route: Route): object {
  const statuses = [400, ...(route.errors ?? [])];
  if (route.access !== "public") statuses.push(401, 403, 503);
  if (route.body) statuses.push(413);
  const type = route.contentType?.split(";")[0] ?? "application/json";
  const responses: Record<number, object> = {
    200: { description: route.summary, content: { [type]: { schema: describe(route.answer) } } },
  };
  for (const status of statuses) {
    const schema = { $ref: "#/components/schemas/Problem" };
    responses[status] = {
      description: ERRORS[status],
      content: { "application/problem+json": { schema } },
    };
  }
  return {
    operationId: route.id,
    summary: route.summary,
    description: NEEDS[route.access],
    security: route.access === "public" ? [] : [{ bearer: [] }],
    parameters: parametersOf(route),
    requestBody: route.body && {
      required: true,
      content: { "application/json": { schema: describe(route.body) } },
    },
    responses,
  };
}

/** The OpenAPI 3.1 document, from the schemas that check requests. */
export function openApiDocument(
  routes: readonly Route[],
  basePath: string,
): Record<string, unknown> {
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const path = route.path.replace(/:(\w+)/g, "{$1}");
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route) };
  }
  return {
    openapi: "3.1.0",
    info: { title: "Edgeweir", version: "1", license: { name: "MIT", identifier: "MIT" } },
    servers: [{ url: basePath || "/" }],
    paths,
    components: {
      schemas: { Problem: describe(problem) },
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
    },
  };
}
