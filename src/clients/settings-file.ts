import { isUtf8 } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { messageOf, PermanentError } from "../core/errors.js";
import { type Fields, fields, isFields, valueAt } from "../core/fields.js";
import { jsonSyntax } from "./json-syntax.js";
import type { Path, Syntax } from "./syntax.js";
import { tomlSyntax } from "./toml-syntax.js";

/** A client's settings file, edited in memory. Its byte-order mark and its line ends are kept. */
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
      if (!isFields(values)) throw new Error("it holds no object");
      this.#values = values;
    } catch (error) {
      throw this.#refusal(messageOf(error));
    }
  }

  get(path: Path): unknown {
    return valueAt(this.#values, path);
  }

  /** Undefined removes the value. The result is read back, so an edit that went wrong is never saved. */
  set(path: Path, value: unknown): void {
    if (same(this.get(path), value)) return;
    for (const [depth, key] of path.entries()) {
      const above = this.get(path.slice(0, depth));
      const [fits, kind] =
        typeof key === "number" ? [Array.isArray(above), "a list"] : [isFields(above), "an object"];
      if (above !== undefined && !fits)
        throw this.#refusal(`"${path.slice(0, depth).join(".")}" is not ${kind}`);
    }
    try {
      const text = this.#syntax.set(this.#text, path, value);
      const values = fields(this.#syntax.parse(text));
      if (!same(pruned(values), pruned(withValue(this.#values, path, value))))
        throw new Error("other values would change");
      [this.#text, this.#values, this.changed] = [text, values, true];
    } catch (error) {
      throw this.#refusal(`"${path.join(".")}" is written in a form that cannot be edited safely`, error);
    }
  }

  get text(): string {
    const mark = this.#original.startsWith("\ufeff") ? "\ufeff" : "";
    return mark + (this.#original.includes("\r\n") ? this.#text.replaceAll("\n", "\r\n") : this.#text);
  }

  #refusal(reason: string, cause?: unknown): Error {
    return new PermanentError(
      "invalid_config",
      `Cannot use ${this.path}: ${reason}. Nothing was changed. Mend the file, or edit it yourself: "carryover install CLIENT --print" shows the entry.`,
      { cause },
    );
  }
}

/** Parsers make objects without a prototype, which a clone mends. */
function same(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(structuredClone(a), structuredClone(b));
}

function withValue(root: unknown, [key, ...rest]: Path, value: unknown): unknown {
  if (key === undefined) return value;
  const inner = withValue(valueAt(root, [key]), rest, value);
  return typeof key === "string"
    ? { ...fields(root), [key]: inner }
    : ((root ?? []) as unknown[]).toSpliced(key, 1, inner);
}

/** Without the objects and lists that hold nothing. */
function pruned(value: unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof Date) return value;
  const entries = Object.entries(value)
    .map(([key, inner]) => [key, pruned(inner)])
    .filter(([, inner]) => inner !== undefined);
  if (entries.length === 0) return undefined;
  return Array.isArray(value) ? entries.map(([, inner]) => inner) : Object.fromEntries(entries);
}
