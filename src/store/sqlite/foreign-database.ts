import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { invalidArgument, messageOf } from "../../core/errors.js";
import { type Database, openDatabase, type SqlValue, type Statement } from "./database.js";
import { causeOf } from "./failures.js";

/** Long enough for a commit. SQLite waits without yielding to the event loop. */
const BUSY_MILLISECONDS = 500;
/** The byte of a database's header that is 2 in WAL mode. */
const WRITE_VERSION = 18;

export function isSqlite(head: Buffer): boolean {
  return head.toString("latin1", 0, 16) === "SQLite format 3\0";
}

interface Connection {
  database: Database;
  statements: Map<string, Statement>;
  /** What `#restingSince` gave when it was opened. */
  restingSince: number | undefined;
}

/** Another program's database, which that program may be writing. It is only read, and each query is a
 *  transaction of its own, so that no lock outlasts one. */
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
      throw invalidArgument(describe(error));
    }
  }

  /** Empty if there is no such table. */
  columns(table: string): string[] {
    return this.all<{ name: string }>("select name from pragma_table_info(?)", table).map(({ name }) => name);
  }

  close(): void {
    this.#connection?.database.close();
    this.#connection = undefined;
  }

  /** For a database in WAL mode that no program has open: when it was last written. */
  #restingSince(): number | undefined {
    if (existsSync(`${this.path}-wal`)) return undefined;
    this.#usesWal ??= usesWal(this.path);
    return this.#usesWal ? statSync(this.path).mtimeMs : undefined;
  }

  /** Even a reader would create the -wal and -shm files of a database at rest, so that is opened as immutable.
   *  Such a connection sees no changes, and is given up as soon as the program comes back. */
  #connect(): Connection {
    const restingSince = this.#restingSince();
    if (this.#connection && this.#connection.restingSince === restingSince) return this.#connection;
    this.close();
    const name = restingSince === undefined ? this.path : `${pathToFileURL(this.path).href}?immutable=1`;
    const database = this.#open(name);
    this.#connection = { database, statements: new Map(), restingSince };
    database.prepare(`pragma busy_timeout = ${BUSY_MILLISECONDS}`).all();
    return this.#connection;
  }

  #open(name: string): Database {
    try {
      return openDatabase(name, true);
    } catch (error) {
      // The addon takes no URI if a program that embeds Carryover has loaded it first.
      if (name === this.path || causeOf(error) !== "CANTOPEN") throw error;
      return openDatabase(this.path, true);
    }
  }
}

function usesWal(path: string): boolean {
  const file = openSync(path, "r");
  try {
    const version = Buffer.alloc(1);
    readSync(file, version, 0, 1, WRITE_VERSION);
    return version[0] === 2;
  } finally {
    closeSync(file);
  }
}

function describe(error: unknown): string {
  switch (causeOf(error)) {
    case "BUSY":
    case "PROTOCOL":
      return "The program that owns this database has it locked. Try again, or close that program.";
    case "CORRUPT":
    case "NOTADB":
      return `The database is damaged (${messageOf(error)}). If it is a copy, copy it again with its -wal file while its program is closed.`;
    default:
      return `The database cannot be read: ${messageOf(error)}.`;
  }
}
