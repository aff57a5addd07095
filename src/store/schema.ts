import { type ColumnDataType, type CreateTableBuilder, type Kysely, type RawBuilder, sql } from "kysely";
import type { Backend } from "./backend.js";
import type { Tables } from "./tables.js";

/**
 * The shorthand for a column in a migration.
 *
 * - A SQL type is a column that cannot be null. With `?` after the type, it can be null.
 * - `key` is the generated primary key.
 * - `new key` is a generated primary key that is not reused after its row is deleted.
 * - `>table` is a foreign key to that table's `key` column.
 */
type Column =
  | ColumnDataType
  | `${"text" | "bigint" | "integer" | "double precision"}?`
  | "key"
  | "new key"
  | `>${keyof Tables}`;
type Builder = CreateTableBuilder<string, string>;

/** The PostgreSQL types that behave like SQLite's, where integers have 64 bits and text compares byte by
 *  byte. */
const POSTGRES_TYPES: Record<string, RawBuilder<unknown>> = {
  integer: sql`bigint`,
  blob: sql`bytea`,
  text: sql`text collate "C"`,
};

/** Returns a function that builds a CREATE TABLE statement for the given engine from the column shorthand. */
export function tableMaker(
  db: Kysely<Tables>,
  engine: Backend["engine"],
): (name: keyof Tables, columns: Record<string, Column>) => Builder {
  const isPostgres = engine === "postgres";
  const addColumn = (builder: Builder, [column, type]: [string, Column]): Builder => {
    if (type === "key" || type === "new key")
      return builder.addColumn(column, isPostgres ? "bigserial" : "integer", (definition) =>
        type === "key" || isPostgres ? definition.primaryKey() : definition.primaryKey().autoIncrement(),
      );
    if (type.startsWith(">"))
      return builder.addColumn(column, "bigint", (definition) =>
        definition.notNull().references(`${type.slice(1)}.key`),
      );
    const baseType = type.replace("?", "") as ColumnDataType;
    return builder.addColumn(column, (isPostgres && POSTGRES_TYPES[baseType]) || baseType, (definition) =>
      baseType === type ? definition.notNull() : definition,
    );
  };
  return (name, columns) => Object.entries(columns).reduce(addColumn, db.schema.createTable(name) as Builder);
}
