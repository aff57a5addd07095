import {
  type CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  type TransactionSettings,
} from "kysely";
import { memoize } from "../../core/memoize.js";
import { Mutex } from "../../core/mutex.js";
import { escapeText, unescapeText } from "../escape.js";
import type { Database, SqlValue, Statement } from "./database.js";
import { explainFailure, retryWhileBusy } from "./failures.js";
import { type Journal, leaveWal } from "./journal.js";

const MAX_CACHED_STATEMENTS = 300;

/** Returns a Kysely dialect with Carryover's own driver. Kysely's SQLite driver is not used, because it
 *  prepares every statement again for each run. That driver also begins deferred transactions, which fail
 *  when two processes both go from reading to writing. */
export function sqliteDialect(database: Database, path: string, journal: Journal): Dialect {
  return {
    createDriver: () => new SqliteDriver(database, path, journal),
    createAdapter: () => new SqliteAdapter(),
    createQueryCompiler: () => new SqliteQueryCompiler(),
    createIntrospector: (db) => new SqliteIntrospector(db),
  };
}

/** A driver with a single connection, which serves one query or transaction at a time. */
class SqliteDriver implements Driver, DatabaseConnection {
  readonly #mutex = new Mutex();
  readonly #prepare: (sql: string) => Statement;
  #release = (): void => {};

  constructor(
    private readonly database: Database,
    private readonly path: string,
    private readonly journal: Journal,
  ) {
    // SQLite plans a statement again on every run if its LIMIT is a bare parameter. The unary plus avoids
    // that.
    this.#prepare = memoize(MAX_CACHED_STATEMENTS, (sql) =>
      database.prepare(sql.replaceAll(" limit ?", " limit +?")),
    );
  }

  async init(): Promise<void> {}

  async acquireConnection(): Promise<DatabaseConnection> {
    this.#release = await this.#mutex.lock();
    return this;
  }

  async releaseConnection(): Promise<void> {
    this.#release();
  }

  /** Begins a transaction. If another process is writing, this fails at once and the caller retries, so that
   *  the connection stays free for this process's reads in the meantime. */
  async beginTransaction(_: DatabaseConnection, { accessMode }: TransactionSettings): Promise<void> {
    if (accessMode === "read only") this.#execute("begin");
    else if (this.journal === "wal") this.#execute("begin immediate");
    else this.#beginWithRollbackJournal();
  }

  #beginWithRollbackJournal(): void {
    try {
      // An earlier release turns WAL mode back on whenever it opens the archive.
      leaveWal(this.database, this.path);
    } catch (error) {
      throw explainFailure(error, this.path);
    }
    // With a rollback journal, readers block a commit. An exclusive transaction waits for the readers at its
    // start, so a write never has to be run again because its commit was blocked.
    this.#execute("begin exclusive");
  }

  async commitTransaction(): Promise<void> {
    this.#execute("commit");
  }

  async rollbackTransaction(): Promise<void> {
    // After a full disk or an I/O error, SQLite has rolled back by itself.
    if (this.database.inTransaction()) this.#execute("rollback");
  }

  executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    return retryWhileBusy(() => this.#execute(sql, parameters) as QueryResult<Row>);
  }

  async *streamQuery<Row>(query: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    yield this.executeQuery<Row>(query);
  }

  async destroy(): Promise<void> {
    await this.#mutex.run(async () => this.database.close());
  }

  #execute(sql: string, parameters: readonly unknown[] = []): QueryResult<unknown> {
    try {
      const statement = this.#prepare(sql);
      const values = parameters.map(toSqlValue);
      if (statement.reader) return { rows: statement.all(...values).map(unescapeRow) };
      return { rows: [], numAffectedRows: BigInt(statement.run(...values).changes) };
    } catch (error) {
      throw explainFailure(error, this.path);
    }
  }
}

/** Converts a parameter for binding. An integer becomes a BigInt, because both drivers bind a plain number as
 *  a float, and FTS5 ignores a rowid limit that is not an integer. An array becomes JSON, for `json_each`. */
function toSqlValue(value: unknown): SqlValue {
  if (typeof value === "string") return escapeText(value);
  if (Array.isArray(value)) return JSON.stringify(value);
  return Number.isSafeInteger(value) ? BigInt(value as number) : (value as SqlValue);
}

function unescapeRow(row: Record<string, unknown>): Record<string, unknown> {
  for (const column in row) {
    const value = row[column];
    if (typeof value === "string") row[column] = unescapeText(value);
  }
  return row;
}
