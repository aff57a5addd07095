import { type ColumnDataType, type CreateTableBuilder, type Kysely, type RawBuilder, sql } from "kysely";
import type { Backend } from "./backend.js";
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

/** SQLite's integers all have 64 bits, and its text compares byte by byte. */
const POSTGRES_TYPES: Record<string, RawBuilder<unknown>> = {
  integer: sql`bigint`,
  blob: sql`bytea`,
  text: sql`text collate "C"`,
};

export function tableMaker(
  db: Kysely<Tables>,
  engine: Backend["engine"],
): (name: keyof Tables, columns: Record<string, Column>) => Builder {
  const postgres = engine === "postgres";
  const add = (builder: Builder, [column, type]: [string, Column]): Builder => {
    if (type === "key" || type === "new key")
      return builder.addColumn(column, postgres ? "bigserial" : "integer", (it) =>
        type === "key" || postgres ? it.primaryKey() : it.primaryKey().autoIncrement(),
      );
    if (type.startsWith(">"))
      return builder.addColumn(column, "bigint", (it) => it.notNull().references(`${type.slice(1)}.key`));
    const bare = type.replace("?", "") as ColumnDataType;
    return builder.addColumn(column, (postgres && POSTGRES_TYPES[bare]) || bare, (it) =>
      bare === type ? it.notNull() : it,
    );
  };
  return (name, columns) => Object.entries(columns).reduce(add, db.schema.createTable(name) as Builder);
}
