import type { ColumnDataType, CreateTableBuilder, Kysely } from "kysely";
import type { Tables } from "./tables.js";

/** A type, `?` after it where null is allowed; `key` for the generated primary key, or `new key` for
 *  one that is never used twice; or `>table` for a
 *  reference to that table's key. */
type Column =
  | ColumnDataType
  | `${"text" | "bigint" | "integer" | "double precision"}?`
  | "key"
  | "new key"
  | `>${keyof Tables}`;
type Builder = CreateTableBuilder<string, string>;

export function table(db: Kysely<Tables>, name: keyof Tables, columns: Record<string, Column>): Builder {
  return Object.entries(columns).reduce<Builder>((builder, [column, type]) => {
    if (type === "key") return builder.addColumn(column, "integer", (it) => it.primaryKey());
    if (type === "new key")
      return builder.addColumn(column, "integer", (it) => it.primaryKey().autoIncrement());
    if (type.startsWith(">")) {
      return builder.addColumn(column, "bigint", (it) => it.notNull().references(`${type.slice(1)}.key`));
    }
    const bare = type.replace("?", "") as ColumnDataType;
    return builder.addColumn(column, bare, (it) => (bare === type ? it.notNull() : it));
  }, db.schema.createTable(name));
}
