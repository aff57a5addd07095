import * as z from "zod";
import { assertNotTooDeep, checkNesting, invalidArgument, quote } from "../core/errors.js";
import { fields } from "../core/fields.js";
import { LIMITS } from "../core/limits.js";
import { parseJson } from "../text/message-text.js";

// Models often send numbers, booleans and arrays as strings, and null or "" for an argument that they mean to
// leave out. The argument schemas in this file accept all of those forms, but the JSON Schemas that clients
// see show only the proper type.

const MAX_LISTED_PROBLEMS = 5;
/** An error message quotes a value only up to this length. A longer value is left out, because errors are
 *  logged and logs must hold no user text. */
const MAX_ECHOED_CHARACTERS = 40;

function isAbsent(value: unknown): boolean {
  return value === null || value === "";
}

/** Parses a string as JSON, and accepts Python's `True` and `False`. Returns undefined for anything else. */
function parseLeniently(text: string): unknown {
  return parseJson(text.trim().replace(/^(True|False)$/, (word) => word.toLowerCase()));
}

/** An optional field that is not text. Its value may arrive as JSON inside a string. */
export function optional<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess((value) => {
    const parsed = typeof value === "string" ? parseLeniently(value) : value;
    if (parsed !== value) assertNotTooDeep(parsed, "An argument's JSON");
    return isAbsent(value) || parsed === null ? undefined : (parsed ?? value);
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

/** An optional field of free text. The string "null" is kept as text. */
export function text(max?: number) {
  return z.preprocess(
    (value) => (isAbsent(value) ? undefined : asText(value)),
    (max ? z.string().max(max) : z.string()).optional(),
  );
}

/** An optional short string. The string "null" counts as left out. */
function shortString<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess(
    (value) => (isAbsent(value) || value === "null" ? undefined : asText(value)),
    schema.optional(),
  );
}

/** An optional id, name, date or cursor. */
export function label(max: number = LIMITS.labelCharacters) {
  return shortString(z.string().max(max));
}

export function choice<const Values extends readonly [string, ...string[]]>(values: Values) {
  return shortString(z.enum(values));
}

/** The `max_tokens` argument, which limits the size of a result. */
export function resultBudget(defaultTokens: number) {
  return integer(LIMITS.minResultTokens, LIMITS.maxResultTokens).describe(
    `Size of the result; default ${defaultTokens}`,
  );
}

/** Validates a call's arguments. The error names each wrong argument, and says what it should be. */
export function readArguments<Schema extends z.ZodObject>(schema: Schema, given: unknown): z.output<Schema> {
  checkNesting(fields(given));
  const result = schema.safeParse(given ?? {}, { reportInput: true });
  if (result.success) return result.data;
  const issues = result.error.issues.slice(0, MAX_LISTED_PROBLEMS);
  throw invalidArgument(issues.map((issue) => describeIssue(issue, schema)).join(" "));
}

function describeIssue(issue: z.core.$ZodIssue, schema: z.ZodObject): string {
  if (issue.code === "unrecognized_keys") {
    const unknown = issue.keys.slice(0, MAX_LISTED_PROBLEMS).map(quote).join(", ");
    return `Unknown argument ${unknown}. This tool takes: ${Object.keys(schema.shape).join(", ")}.`;
  }
  const name = z.core.toDotPath(issue.path);
  if (issue.input === undefined) return `${name} is required.`;
  const expected = issue.message.replace(/^Invalid (input|option): |, received \w+$/g, "");
  const value = quote(issue.input);
  return `${name}: ${expected}${value.length <= MAX_ECHOED_CHARACTERS ? `, got ${value}` : ""}.`;
}
