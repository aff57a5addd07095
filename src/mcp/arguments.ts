import * as z from "zod";
import { checkNesting, invalidArgument, quote, refuseDeepNesting } from "../core/errors.js";
import { fields } from "../core/fields.js";
import { LIMITS } from "../core/limits.js";
import { parseJson } from "../text/message-text.js";

// Fields that read arguments as models send them: numbers, booleans and arrays as strings, and null or
// "" for an argument that is left out. Their JSON Schemas show only the proper type.

function absent(value: unknown): boolean {
  return value === null || value === "";
}

/** An optional field that is not text, and may come as JSON in a string. */
export function optional<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess((value) => {
    const parsed =
      typeof value === "string"
        ? parseJson(value.trim().replace(/^(True|False)$/, (it) => it.toLowerCase()))
        : value;
    if (parsed !== value) refuseDeepNesting(parsed, "An argument's JSON");
    return absent(value) || parsed === null ? undefined : (parsed ?? value);
  }, schema.optional());
}

export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER) {
  return optional(z.int().min(min).max(max));
}

export function flag() {
  return optional(z.boolean());
}

function asText(value: unknown): unknown {
  return typeof value === "number" ? String(value) : value;
}

/** Free text, in which "null" is a word like any other. */
export function text(max?: number) {
  return z.preprocess(
    (value) => (absent(value) ? undefined : asText(value)),
    (max ? z.string().max(max) : z.string()).optional(),
  );
}

function word<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess(
    (value) => (absent(value) || value === "null" ? undefined : asText(value)),
    schema.optional(),
  );
}

/** An id, a name, a date or a cursor. */
export function label(max: number = LIMITS.labelCharacters) {
  return word(z.string().max(max));
}

export function choice<const Values extends readonly [string, ...string[]]>(values: Values) {
  return word(z.enum(values));
}

export function resultBudget(fallback: number) {
  return integer(LIMITS.minResultTokens, LIMITS.maxResultTokens).describe(
    `Size of the result; default ${fallback}`,
  );
}

/** Checks a call's arguments, and names each wrong one with what it should be. */
export function readArguments<Schema extends z.ZodObject>(schema: Schema, given: unknown): z.output<Schema> {
  checkNesting(fields(given));
  const result = schema.safeParse(given ?? {}, { reportInput: true });
  if (result.success) return result.data;
  const problems = result.error.issues.slice(0, 5).map((issue) => {
    if (issue.code === "unrecognized_keys") {
      return `Unknown argument ${issue.keys.slice(0, 5).map(quote).join(", ")}. This tool takes: ${Object.keys(schema.shape).join(", ")}.`;
    }
    const name = z.core.toDotPath(issue.path);
    if (issue.input === undefined) return `${name} is required.`;
    const expected = issue.message.replace(/^Invalid (input|option): |, received \w+$/g, "");
    // Long text is not echoed: the message is logged, and a log holds nothing that was said.
    const shown = quote(issue.input);
    return `${name}: ${expected}${shown.length <= 40 ? `, got ${shown}` : ""}.`;
  });
  throw invalidArgument(problems.join(" "));
}
