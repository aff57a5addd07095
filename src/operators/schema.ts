import { runInNewContext } from "node:vm";
import * as z from "zod";
import { invalidArgument, messageOf, refuseDeepNesting } from "../core/errors.js";

/** A zod schema, or a JSON Schema. */
export type Schema<Value = unknown> = z.ZodType<Value> | Record<string, unknown>;

export interface Checker<Value> {
  json: Record<string, unknown>;
  /** Returns the value as the schema reads it, or throws what is wrong with it. */
  check(value: unknown): Value;
}

const PATTERN_MILLISECONDS = 1000;

export async function checkerOf<Value>(schema: Schema<Value>, name: string): Promise<Checker<Value>> {
  if ("_zod" in schema) {
    const zod = schema as z.ZodType<Value>;
    const { $schema: _, ...json } = z.toJSONSchema(zod, { io: "input", unrepresentable: "any" });
    const check = (value: unknown): Value => {
      const result = zod.safeParse(value);
      if (result.success) return result.data;
      throw new Error(z.prettifyError(result.error));
    };
    return { json, check };
  }
  refuseDeepNesting(schema, name);
  const { $schema: dialect, ...json } = schema;
  const Ajv = /draft-0/.test(String(dialect))
    ? (await import("ajv")).Ajv
    : (await import("ajv/dist/2020.js")).Ajv2020;
  const ajv = new Ajv({ strict: false, allErrors: true, logger: false });
  try {
    const validate = ajv.compile(json);
    // A pattern that backtracks without end is stopped by the separate context's time limit.
    const guarded = JSON.stringify(json).includes('"pattern');
    const check = (value: unknown): Value => {
      const valid = guarded
        ? runInNewContext("validate(value)", { validate, value }, { timeout: PATTERN_MILLISECONDS })
        : validate(value);
      if (valid) return value as Value;
      throw new Error(ajv.errorsText(validate.errors?.slice(0, 10), { dataVar: "value" }));
    };
    return { json, check };
  } catch (error) {
    throw invalidArgument(`${name} is no valid JSON Schema: ${messageOf(error).slice(0, 300)}.`);
  }
}
