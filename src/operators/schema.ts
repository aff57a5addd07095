import { runInNewContext } from "node:vm";
import * as z from "zod";
import { assertNotTooDeep, invalidArgument, messageOf } from "../core/errors.js";

/** A zod schema, or a JSON Schema. */
export type Schema<Value = unknown> = z.ZodType<Value> | Record<string, unknown>;

export interface Validator<Value> {
  /** The schema as JSON Schema, which is the form that a model is given. */
  json: Record<string, unknown>;
  /** Returns the parsed value, or throws an error that says why the value does not match. */
  validate(value: unknown): Value;
}

const PATTERN_TIMEOUT_MS = 1000;
const MAX_REPORTED_ERRORS = 10;
const MAX_REASON_CHARACTERS = 300;

/** Compiles a zod schema or a JSON Schema. `name` names the schema in error messages. */
export async function createValidator<Value>(schema: Schema<Value>, name: string): Promise<Validator<Value>> {
  if ("_zod" in schema) {
    const zod = schema as z.ZodType<Value>;
    const { $schema: _, ...json } = z.toJSONSchema(zod, { io: "input", unrepresentable: "any" });
    const validate = (value: unknown): Value => {
      const result = zod.safeParse(value);
      if (result.success) return result.data;
      throw new Error(z.prettifyError(result.error));
    };
    return { json, validate };
  }
  assertNotTooDeep(schema, name);
  const { $schema: dialect, ...json } = schema;
  // Ajv has one class for the older dialects, such as "draft-07", and another for the dialect 2020-12.
  const Ajv = /draft-0/.test(String(dialect))
    ? (await import("ajv")).Ajv
    : (await import("ajv/dist/2020.js")).Ajv2020;
  const ajv = new Ajv({ strict: false, allErrors: true, logger: false });
  try {
    const matches = ajv.compile(json);
    // A schema's regular expression could backtrack forever. So a schema with patterns is checked in a
    // separate VM context, which allows a timeout.
    const hasPatterns = JSON.stringify(json).includes('"pattern');
    const validate = (value: unknown): Value => {
      const valid = hasPatterns
        ? runInNewContext("matches(value)", { matches, value }, { timeout: PATTERN_TIMEOUT_MS })
        : matches(value);
      if (valid) return value as Value;
      throw new Error(ajv.errorsText(matches.errors?.slice(0, MAX_REPORTED_ERRORS), { dataVar: "value" }));
    };
    return { json, validate };
  } catch (error) {
    const reason = messageOf(error).slice(0, MAX_REASON_CHARACTERS);
    throw invalidArgument(`${name} is not a valid JSON Schema: ${reason}. Correct the schema.`);
  }
}
