import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { invalidArgument, messageOf } from "../../core/errors.js";
import { type Database, openDatabase, type SqlValue, type Statement } from "./database.js";
import { failureCodeOf } from "./failures.js";

/** How long a query waits for the program that owns the database. This is long enough for that program to
 *  commit, but is kept short because SQLite blocks the event loop while it waits. */
const BUSY_TIMEOUT_MS = 500;
/** The offset of the write version in a database's header. That byte is 2 in WAL mode. */
const WRITE_VERSION_OFFSET = 18;

export function isSqlite(head: Buffer): boolean {
  return head.toString("latin1", 0, 16) === "SQLite format 3\0";
}

interface Connection {
  database: Database;
  statements: Map<string, Statement>;
  /** The result of `#idleSince` when the connection was opened. */
  idleSince: number | undefined;
}

/** Reads the SQLite database of another program, which may be writing to it at the same time. Each query is a
 *  separate read-only transaction, so no lock is held between queries. */
export class ForeignDatabase {
  #connection: Connection | undefined;
  #usesWal: boolean | undefined;

  constructor(readonly path: string) {}

  all<Row>(sql: string, ...parameters: SqlValue[]): Row[] {
    try {
      const { database, statements } = this.#connect();
      const statement = statements.get(sql) ?? database.prepare(sql);
      statements.set(sql, statement);
      return statement.all(...parameters) as Row[];
    } catch (error) {
      throw invalidArgument(describeFailure(error));
    }
  }

  /** Returns the names of a table's columns, or an empty list if there is no such table. */
  columns(table: string): string[] {
    return this.all<{ name: string }>("select name from pragma_table_info(?)", table).map(({ name }) => name);
  }

  close(): void {
    this.#connection?.database.close();
    this.#connection = undefined;
  }

  /** Returns the file's modification time if the database is in WAL mode and no program has it open.
   *  Otherwise it returns undefined. */
  #idleSince(): number | undefined {
    if (existsSync(`${this.path}-wal`)) return undefined;
    this.#usesWal ??= usesWal(this.path);
    return this.#usesWal ? statSync(this.path).mtimeMs : undefined;
  }

  /** Returns a connection, and reopens it if needed. Even a read-only connection would create -wal and -shm
   *  files beside an idle database, so an idle database is opened as immutable. An immutable connection sees
   *  no changes, so it is replaced as soon as the other program uses the database again. */
  #connect(): Connection {
    const idleSince = this.#idleSince();
    if (this.#connection && this.#connection.idleSince === idleSince) return this.#connection;
    this.close();
    const name = idleSince === undefined ? this.path : `${pathToFileURL(this.path).href}?immutable=1`;
    const database = this.#open(name);
    this.#connection = { database, statements: new Map(), idleSince };
    database.prepare(`pragma busy_timeout = ${BUSY_TIMEOUT_MS}`).all();
    return this.#connection;
  }

  #open(name: string): Database {
    try {
      return openDatabase(name, true);
    } catch (error) {
      // The addon does not accept URIs if a program that embeds Carryover loaded the addon first.
      if (name === this.path || failureCodeOf(error) !== "CANTOPEN") throw error;
      return openDatabase(this.path, true);
    }
  }
}

function usesWal(path: string): boolean {
  const file = openSync(path, "r");
  try {
    const version = Buffer.alloc(1);
    readSync(file, version, 0, 1, WRITE_VERSION_OFFSET);
    return version[0] === 2;
  } finally {
    closeSync(file);
  }
}

function describeFailure(error: unknown): string {
  switch (failureCodeOf(error)) {
    case "BUSY":
    case "PROTOCOL":
      return "The program that owns this database has it locked. Try again, or close that program.";
    case "CORRUPT":
    case "NOTADB":
      return (
        `The database is damaged (${messageOf(error)}). If it is a copy, close its program, ` +
        "and then copy the database again together with its -wal file."
      );
    default:
      return `The database cannot be read: ${messageOf(error)}.`;
  }
}
