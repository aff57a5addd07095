import { parse, stringify, TomlError } from "smol-toml";
import type { Syntax } from "./syntax.js";

/** Matches a table header such as "[mcp_servers.carryover]" or "[[hooks]]", and captures the table's name. */
const HEADER = /^\s*\[\[?([^\]]+)\]\]?\s*(?:#.*)?$/;
const PARSE_OPTIONS = { integersAsBigInt: "asNeeded" } as const;

/** Reads and edits TOML. It can set only whole tables. No library edits TOML while keeping its comments, so
 *  the table's old lines are removed and the new table is appended to the file. */
export const tomlSyntax: Syntax = {
  parse(text) {
    try {
      return parse(text, PARSE_OPTIONS);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      throw new Error(`line ${error.line}: ${error.message.split("\n", 1)[0]?.replace(/^.*?: /, "")}`);
    }
  },

  set(text, path, value) {
    let isInTable = false;
    const kept = text.split("\n").filter((line) => {
      const table = HEADER.exec(line)?.[1]?.replace(/[\s"']/g, "");
      if (table !== undefined) isInTable = `${table}.`.startsWith(`${path.join(".")}.`);
      return !isInTable || /^\s*#/.test(line);
    });
    const nested = path.reduceRight((inner, key) => ({ [key]: inner }), value);
    const parts = [kept.join("\n").trimEnd(), value === undefined ? "" : stringify(nested).trim()];
    return parts
      .filter(Boolean)
      .map((part) => `${part}\n`)
      .join("\n");
  },
};
