import { isUtf8 } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { messageOf, PermanentError } from "../core/errors.js";
import { type Fields, fields, isFields, valueAt } from "../core/fields.js";
import { jsonSyntax } from "./json-syntax.js";
import type { Path, Syntax } from "./syntax.js";
import { tomlSyntax } from "./toml-syntax.js";

/** A client's settings file, edited in memory. Its byte-order mark and its line endings are preserved. */
export class SettingsFile {
  readonly #syntax: Syntax;
  readonly #original: string;
  #text: string;
  #values: Fields;
  changed = false;

  constructor(readonly path: string) {
    this.#syntax = path.endsWith(".toml") ? tomlSyntax : jsonSyntax;
    try {
      const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
      if (!isUtf8(bytes) || bytes.includes(0)) throw new Error("it is not UTF-8 text");
      this.#original = bytes.toString();
      this.#text = this.#original.replace(/^\ufeff/, "").replaceAll("\r\n", "\n");
      const values = this.#syntax.parse(this.#text);
      if (!isFields(values)) throw new Error("its top-level value is not an object");
      this.#values = values;
    } catch (error) {
      throw this.#unusableError(messageOf(error));
    }
  }

  get(path: Path): unknown {
    return valueAt(this.#values, path);
  }

  /** Sets a value, or removes it if `value` is undefined. The edited text is parsed again and checked, so
   *  that a faulty edit is never saved. */
  set(path: Path, value: unknown): void {
    if (isEqual(this.get(path), value)) return;
    for (const [depth, key] of path.entries()) {
      const parent = this.get(path.slice(0, depth));
      const hasRightType = typeof key === "number" ? Array.isArray(parent) : isFields(parent);
      const kind = typeof key === "number" ? "a list" : "an object";
      if (parent !== undefined && !hasRightType)
        throw this.#unusableError(`"${path.slice(0, depth).join(".")}" is not ${kind}`);
    }
    try {
      const text = this.#syntax.set(this.#text, path, value);
      const values = fields(this.#syntax.parse(text));
      if (!isEqual(withoutEmpty(values), withoutEmpty(withValue(this.#values, path, value))))
        throw new Error("other values would change");
      this.#text = text;
      this.#values = values;
      this.changed = true;
    } catch (error) {
      throw this.#unusableError(
        `"${path.join(".")}" is written in a form that cannot be edited safely`,
        error,
      );
    }
  }

  get text(): string {
    const byteOrderMark = this.#original.startsWith("\ufeff") ? "\ufeff" : "";
    return (
      byteOrderMark + (this.#original.includes("\r\n") ? this.#text.replaceAll("\n", "\r\n") : this.#text)
    );
  }

  #unusableError(reason: string, cause?: unknown): Error {
    return new PermanentError(
      "invalid_config",
      `Cannot use ${this.path}: ${reason}. Nothing was changed. Fix the file and try again, or ` +
        'add the entry by hand: "carryover install CLIENT --print" shows it.',
      { cause },
    );
  }
}

/** Compares two values deeply. They are cloned first, because the parsers create objects without a prototype,
 *  which would never equal ordinary objects. */
function isEqual(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(structuredClone(a), structuredClone(b));
}

function withValue(root: unknown, [key, ...rest]: Path, value: unknown): unknown {
  if (key === undefined) return value;
  const inner = withValue(valueAt(root, [key]), rest, value);
  return typeof key === "string"
    ? { ...fields(root), [key]: inner }
    : ((root ?? []) as unknown[]).toSpliced(key, 1, inner);
}

/** Returns a value without its empty objects and lists. */
function withoutEmpty(value: unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  const entries = Object.entries(value)
    .map(([key, inner]) => [key, withoutEmpty(inner)])
    .filter(([, inner]) => inner !== undefined);
  if (entries.length === 0) return undefined;
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}
