import { CompiledQuery, type Expression, type Insertable, type SqlBool, sql, type Updateable } from "kysely";
import { chunks } from "../core/lists.js";
import type { Backend } from "./backend.js";
import type { Store } from "./store.js";
import type { Tables } from "./tables.js";

/** Rows in one statement. Few enough that the statements for all sizes stay prepared. */
const ROWS = 32;

const statements = new WeakMap<object, Map<string, CompiledQuery>>();

function statementsOf(backend: Backend): Map<string, CompiledQuery> {
  const built = statements.get(backend) ?? new Map<string, CompiledQuery>();
  statements.set(backend, built);
  return built;
}

/** Whether a column has one of some whole numbers. They are one parameter, so that one statement serves
 *  lists of any length. */
export function oneOf({ backend }: Store, column: string, numbers: readonly number[]): Expression<SqlBool> {
  return backend.engine === "sqlite"
    ? sql`${sql.ref(column)} in (select value from json_each(${numbers}))`
    : sql`${sql.ref(column)} = any (${numbers}::bigint[])`;
}

/** Inserts rows that all have the same fields, and returns their `returning` columns. Building a statement
 *  costs several times what running it does, so each is built once, and then given new parameters. */
export async function insertRows<
  Table extends keyof Tables,
  Column extends keyof Tables[Table] & string = never,
>(
  { db, backend }: Store,
  table: Table,
  rows: readonly Insertable<Tables[Table]>[],
  returning: readonly Column[] = [],
): Promise<Record<Column, unknown>[]> {
  const built = statementsOf(backend);
  const returned: Record<Column, unknown>[] = [];
  for (const batch of chunks(rows, ROWS)) {
    const columns = Object.keys(batch[0] ?? {}) as (keyof Insertable<Tables[Table]>)[];
    const name = `${table} ${batch.length} ${columns.join()} ${returning}`;
    let statement = built.get(name);
    if (!statement) {
      const blank = Object.fromEntries(columns.map((column) => [column, 0]));
      const insert = db.insertInto(table).values(batch.map(() => blank) as never);
      statement = (returning.length > 0 ? insert.returning(returning as never) : insert).compile();
      built.set(name, statement);
    }
    const parameters: unknown[] = [];
    for (const row of batch) for (const column of columns) parameters.push(row[column]);
    returned.push(
      ...(await db.executeQuery<Record<Column, unknown>>(CompiledQuery.raw(statement.sql, parameters))).rows,
    );
  }
  return returned;
}

/** Changes the row that has a key. Its statement, too, is built once for each set of fields. */
export async function updateRow<Table extends keyof Tables>(
  { db, backend }: Store,
  table: Table,
  keyColumn: keyof Tables[Table] & string,
  key: number,
  changes: Updateable<Tables[Table]>,
): Promise<void> {
  const built = statementsOf(backend);
  const columns = Object.keys(changes);
  const name = `update ${table} ${keyColumn} ${columns}`;
  const assignments = () => sql.join(columns.map((column) => sql`${sql.ref(column)} = ${0}`));
  const statement =
    built.get(name) ??
    sql`update ${sql.table(table)} set ${assignments()} where ${sql.ref(keyColumn)} = ${0}`.compile(db);
  built.set(name, statement);
  await db.executeQuery(CompiledQuery.raw(statement.sql, [...Object.values(changes), key]));
}
