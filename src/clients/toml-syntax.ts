import { parse, stringify, TomlError } from "smol-toml";
import type { Syntax } from "./syntax.js";

const HEADER = /^\s*\[\[?([^\]]+)\]\]?\s*(?:#.*)?$/;
const INTEGERS = { integersAsBigInt: "asNeeded" } as const;

/** TOML, in which it sets whole tables. No library edits TOML and keeps its comments, so the table's lines
 *  are taken out, and it is written anew at the end. */
export const tomlSyntax: Syntax = {
  parse(text) {
    try {
      return parse(text, INTEGERS);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      throw new Error(`line ${error.line}: ${error.message.split("\n", 1)[0]?.replace(/^.*?: /, "")}`);
    }
  },

  set(text, path, value) {
    let inside = false;
    const kept = text.split("\n").filter((line) => {
      const table = HEADER.exec(line)?.[1]?.replace(/[\s"']/g, "");
      if (table !== undefined) inside = `${table}.`.startsWith(`${path.join(".")}.`);
      return !inside || /^\s*#/.test(line);
    });
    const nested = path.reduceRight((inner, key) => ({ [key]: inner }), value);
    const parts = [kept.join("\n").trimEnd(), value === undefined ? "" : stringify(nested).trim()];
    return parts
      .filter(Boolean)
      .map((part) => `${part}\n`)
      .join("\n");
  },
};
