import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { messageOf, PermanentError } from "../../core/errors.js";
import { packagePath } from "../../core/package.js";
import { hasWalResetBug } from "./version.js";

export type SqlValue = string | number | bigint | Uint8Array | null;

export interface Statement {
  all(...parameters: SqlValue[]): Record<string, unknown>[];
  run(...parameters: SqlValue[]): { changes: number | bigint };
  /** Whether the statement returns rows. */
  readonly reader: boolean;
}

/** The SQLite operations that Carryover needs. Both the better-sqlite3 addon and node:sqlite provide them. */
export interface Database {
  readonly driver: "better-sqlite3" | "node:sqlite";
  prepare(sql: string): Statement;
  inTransaction(): boolean;
  close(): void;
}

type Open = (path: string, readOnly: boolean) => Database;

interface Driver {
  name: Database["driver"];
  /** The version of SQLite that the driver contains. */
  version: string;
  open: Open;
}

interface BuiltInDatabase {
  prepare(sql: string): Omit<Statement, "reader"> & { columns(): unknown[] };
  readonly isTransaction: boolean;
  close(): void;
}

/** Where the install script puts better-sqlite3 12, for a Node that is too old for version 13. */
const OLDER_ADDON = packagePath("addon/node_modules/better-sqlite3");
const OLDER_BINARY = join(OLDER_ADDON, "build/Release/better_sqlite3.node");

const REBUILD_ADVICE =
  'run "npm rebuild carryover-mcp" with this Node in the folder where Carryover is installed ' +
  '(add -g for a global install, or run "npm install" in a clone)';
const FIXED_NODE_VERSIONS = "Node 22.22.3 or a later 22.x, or Node 24.15 or later";

const load = createRequire(import.meta.url);
let chosenDriver: Driver | undefined;

export function openDatabase(path: string, readOnly = false): Database {
  return loadDriver().open(path, readOnly);
}

/** Throws if the driver's SQLite has the WAL-reset bug (see `version.ts`), which can damage an archive.
 *  Reading another program's database is safe with any version, and needs no such check. */
export function checkSqliteVersion({ name, version }: Driver = loadDriver()): void {
  if (!hasWalResetBug(version)) return;
  throw new PermanentError(
    "driver_missing",
    `${name} in Node ${process.version} (${process.execPath}) has SQLite ${version}, which can damage an ` +
      "archive that several processes write to. The archive was left untouched. SQLite 3.51.3 has the " +
      `fix: use ${FIXED_NODE_VERSIONS}, or ${REBUILD_ADVICE}. ` +
      "If this Node is part of an app such as Claude Desktop, " +
      'update the app, or install Carryover with npm and run "carryover install".',
  );
}

function loadDriver(): Driver {
  chosenDriver ??= withUrisEnabled(() => chooseDriver(openAddon, openBuiltIn));
  return chosenDriver;
}

/** Runs `choose` with SQLITE_USE_URI set. The addon accepts `file:` URIs only if that variable is set while
 *  the addon loads. */
function withUrisEnabled(choose: () => Driver): Driver {
  if (process.env.SQLITE_USE_URI !== undefined) return choose();
  process.env.SQLITE_USE_URI = "1";
  try {
    return choose();
  } finally {
    delete process.env.SQLITE_USE_URI;
  }
}

/** Returns the best driver that loads. The addon is preferred because it is faster, but it may be missing,
 *  built for another Node, or blocked by the host application. A driver whose SQLite has the WAL-reset bug is
 *  chosen only if no other driver loads. */
export function chooseDriver(addon: Open, builtIn: Open): Driver {
  const failures: string[] = [];
  let outdated: Driver | undefined;
  for (const open of [addon, builtIn]) {
    try {
      const driver = probeDriver(open);
      if (!hasWalResetBug(driver.version)) return driver;
      outdated ??= driver;
    } catch (error) {
      failures.push(messageOf(error).split("\n", 1).join());
    }
  }
  if (outdated) return outdated;
  throw new PermanentError(
    "driver_missing",
    `No SQLite driver loads in Node ${process.version} (${process.execPath}). ` +
      `better-sqlite3: ${failures[0]}. node:sqlite: ${failures[1]}. ` +
      `Use ${FIXED_NODE_VERSIONS}, or ${REBUILD_ADVICE}.`,
  );
}

/** Opens an in-memory database to check that a driver works. The version is queried from SQLite itself, since
 *  Node and the addon can both be built against the system's SQLite. */
function probeDriver(open: Open): Driver {
  const probe = open(":memory:", false);
  try {
    // The addon always has FTS5, but Node can be built without it.
    if (probe.driver === "node:sqlite") probe.prepare("create virtual table probe using fts5(text)").run();
    const [row] = probe.prepare("select sqlite_version() as version").all();
    return { name: probe.driver, version: String(row?.version), open };
  } finally {
    probe.close();
  }
}

function openAddon(path: string, readonly: boolean): Database {
  const hasOlderAddon = existsSync(OLDER_BINARY);
  const Addon = load(hasOlderAddon ? OLDER_ADDON : "better-sqlite3") as typeof import("better-sqlite3");
  // Passing the binary's path saves the addon from searching for it.
  const database = new Addon(path, { readonly, ...(hasOlderAddon && { nativeBinding: OLDER_BINARY }) });
  return {
    driver: "better-sqlite3",
    prepare(sql) {
      const statement = database.prepare<SqlValue[], unknown[]>(sql);
      // The addon returns rows as arrays twice as fast as it returns objects, so the objects are built here.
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
