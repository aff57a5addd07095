import { CompiledQuery, type Expression, type Insertable, type SqlBool, sql, type Updateable } from "kysely";
import { chunks } from "../core/lists.js";
import type { Backend } from "./backend.js";
import type { Store } from "./store.js";
import type { Tables } from "./tables.js";

/** One statement inserts at most this many rows, and a separate statement is cached for each row count. The
 *  limit is low so that all of those statements fit in the cache of prepared statements. */
const ROWS_PER_INSERT = 32;

const statementCaches = new WeakMap<object, Map<string, CompiledQuery>>();

function statementCacheOf(backend: Backend): Map<string, CompiledQuery> {
  const cache = statementCaches.get(backend) ?? new Map<string, CompiledQuery>();
  statementCaches.set(backend, cache);
  return cache;
}

/** Builds the condition that a column equals one of the given integers. The list is bound as a single
 *  parameter, so the same statement works for lists of any length. */
export function oneOf({ backend }: Store, column: string, numbers: readonly number[]): Expression<SqlBool> {
  return backend.engine === "sqlite"
    ? sql`${sql.ref(column)} in (select value from json_each(${numbers}))`
    : sql`${sql.ref(column)} = any (${numbers}::bigint[])`;
}

/** Inserts rows that all have the same fields, and returns their `returning` columns. Building a statement
 *  takes several times as long as running it, so statements are cached and run again with new parameters. */
export async function insertRows<
  Table extends keyof Tables,
  Column extends keyof Tables[Table] & string = never,
>(
  { db, backend }: Store,
  table: Table,
  rows: readonly Insertable<Tables[Table]>[],
  returning: readonly Column[] = [],
): Promise<Record<Column, unknown>[]> {
  const cache = statementCacheOf(backend);
  const returned: Record<Column, unknown>[] = [];
  for (const batch of chunks(rows, ROWS_PER_INSERT)) {
    const columns = Object.keys(batch[0] ?? {}) as (keyof Insertable<Tables[Table]>)[];
    const cacheKey = `${table} ${batch.length} ${columns.join()} ${returning}`;
    let statement = cache.get(cacheKey);
    if (!statement) {
      const placeholders = Object.fromEntries(columns.map((column) => [column, 0]));
      const insert = db.insertInto(table).values(batch.map(() => placeholders) as never);
      statement = (returning.length > 0 ? insert.returning(returning as never) : insert).compile();
      cache.set(cacheKey, statement);
    }
    const parameters: unknown[] = [];
    for (const row of batch) for (const column of columns) parameters.push(row[column]);
    returned.push(
      ...(await db.executeQuery<Record<Column, unknown>>(CompiledQuery.raw(statement.sql, parameters))).rows,
    );
  }
  return returned;
}

/** Updates the row whose `keyColumn` equals `key`. The statement is cached for each set of changed
 *  columns. */
export async function updateRow<Table extends keyof Tables>(
  { db, backend }: Store,
  table: Table,
  keyColumn: keyof Tables[Table] & string,
  key: number,
  changes: Updateable<Tables[Table]>,
): Promise<void> {
  const cache = statementCacheOf(backend);
  const columns = Object.keys(changes);
  const cacheKey = `update ${table} ${keyColumn} ${columns}`;
  // The zeros are placeholders. The real values are bound when the statement runs.
  const assignments = () => sql.join(columns.map((column) => sql`${sql.ref(column)} = ${0}`));
  const statement =
    cache.get(cacheKey) ??
    sql`update ${sql.table(table)} set ${assignments()} where ${sql.ref(keyColumn)} = ${0}`.compile(db);
  cache.set(cacheKey, statement);
  await db.executeQuery(CompiledQuery.raw(statement.sql, [...Object.values(changes), key]));
}
