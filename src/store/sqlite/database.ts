import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { messageOf, PermanentError } from "../../core/errors.js";
import { packagePath } from "../../core/package.js";

export type SqlValue = string | number | bigint | Uint8Array | null;

export interface Statement {
  all(...parameters: SqlValue[]): Record<string, unknown>[];
  run(...parameters: SqlValue[]): { changes: number | bigint };
  /** Whether it returns rows. */
  readonly reader: boolean;
}

/** What Carryover needs of SQLite, which either of two drivers provides. */
export interface Database {
  readonly driver: "better-sqlite3" | "node:sqlite";
  prepare(sql: string): Statement;
  inTransaction(): boolean;
  close(): void;
}

type Open = (path: string, readOnly: boolean) => Database;

interface BuiltInDatabase {
  prepare(sql: string): Omit<Statement, "reader"> & { columns(): unknown[] };
  readonly isTransaction: boolean;
  close(): void;
}

/** Where the install script puts better-sqlite3 12, for a Node that is too old for version 13. */
const OLDER_ADDON = packagePath("addon/node_modules/better-sqlite3");
const OLDER_BINARY = join(OLDER_ADDON, "build/Release/better_sqlite3.node");

const load = createRequire(import.meta.url);
let open: Open | undefined;

export function openDatabase(path: string, readOnly = false): Database {
  open ??= withUris(chooseDriver);
  return open(path, readOnly);
}

/** The addon takes `file:` URIs only if this variable is set while it loads. */
function withUris(loadDriver: () => Open): Open {
  if (process.env.SQLITE_USE_URI !== undefined) return loadDriver();
  process.env.SQLITE_USE_URI = "1";
  try {
    return loadDriver();
  } finally {
    delete process.env.SQLITE_USE_URI;
  }
}

/** The addon is the faster, but it can be missing, built for another Node, or refused by the host. */
function chooseDriver(): Open {
  const failures: string[] = [];
  for (const candidate of [openAddon, openBuiltIn]) {
    try {
      const probe = candidate(":memory:", false);
      // The addon always has FTS5, but Node can be built without it.
      if (probe.driver === "node:sqlite") probe.prepare("create virtual table probe using fts5(text)").run();
      probe.close();
      return candidate;
    } catch (error) {
      failures.push(messageOf(error).split("\n", 1).join());
    }
  }
  throw new PermanentError(
    "driver_missing",
    `No SQLite driver loads in Node ${process.version} (${process.execPath}). better-sqlite3: ${failures[0]}. ` +
      `node:sqlite: ${failures[1]}. Use Node 22.16 or later, or with this Node run "npm rebuild ` +
      `carryover-mcp" where it is installed (add -g for a global install), or "npm install" in a clone.`,
  );
}

function openAddon(path: string, readonly: boolean): Database {
  const older = existsSync(OLDER_BINARY);
  const Addon = load(older ? OLDER_ADDON : "better-sqlite3") as typeof import("better-sqlite3");
  // Naming the binary spares the addon a search for it.
  const database = new Addon(path, { readonly, ...(older && { nativeBinding: OLDER_BINARY }) });
  return {
    driver: "better-sqlite3",
    prepare(sql) {
      const statement = database.prepare<SqlValue[], unknown[]>(sql);
      // The addon makes arrays twice as fast as objects.
      const names = statement.reader
        ? statement
            .raw()
            .columns()
            .map(({ name }) => name)
        : [];
      const toRow = (values: unknown[]): Record<string, unknown> => {
        const row: Record<string, unknown> = {};
        for (let index = 0; index < names.length; index += 1) row[names[index] as string] = values[index];
        return row;
      };
      return {
        reader: statement.reader,
        all: (...parameters) => statement.all(...parameters).map(toRow),
        run: (...parameters) => statement.run(...parameters),
      };
    },
    inTransaction: () => database.inTransaction,
    close: () => void database.close(),
  };
}

function openBuiltIn(path: string, readOnly: boolean): Database {
  const { DatabaseSync } = load("node:sqlite") as {
    DatabaseSync: new (path: string, options: { readOnly: boolean }) => BuiltInDatabase;
  };
  const database = new DatabaseSync(path, { readOnly });
  return {
    driver: "node:sqlite",
    prepare(sql) {
      const statement = database.prepare(sql);
      return Object.assign(statement, { reader: statement.columns().length > 0 });
    },
    inTransaction: () => database.isTransaction,
    close: () => database.close(),
  };
}
