import { existsSync, mkdirSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Kysely, sql } from "kysely";
import { TransientError } from "../../core/errors.js";
import { sum } from "../../core/lists.js";
import { Mutex } from "../../core/mutex.js";
import type { Backend } from "../backend.js";
import type { Tables } from "../tables.js";
import { writeBackup } from "./backup.js";
import { checkSqliteVersion, type Database, openDatabase } from "./database.js";
import { sqliteDialect } from "./dialect.js";
import { explainFailure, retryWhileBusy } from "./failures.js";
import { checkFormat, currentVersion, type Format, migrate, READ_FORMAT } from "./format.js";
import { JOURNAL_PRAGMAS, type Journal, leaveWal } from "./journal.js";
import { networkFileSystem } from "./network-folder.js";
import { ftsIndex } from "./text-index.js";

const PRAGMAS = [
  "foreign_keys = on",
  // Deleted text is overwritten, and not just marked as free space.
  "secure_delete = on",
];

export async function openSqlite(path: string): Promise<Backend> {
  checkSqliteVersion();
  const { database, journal } = await retryWhileBusy(() => connect(path)).catch((error: unknown) => {
    throw explainFailure(error, path);
  });
  const db = new Kysely<Tables>({ dialect: sqliteDialect(database, path, journal) });
  // Without this queue, writes that had to wait for another process could overtake one another.
  const writes = new Mutex();

  const backend: Backend = {
    db,
    engine: "sqlite",
    textIndex: ftsIndex,
    // SQLite always generates keys above the highest key in a table.
    advanceKeySequences: async () => {},
    write: (work) =>
      writes.run(() =>
        retryWhileBusy(() =>
          db.transaction().execute(async (transaction) => {
            await currentVersion(transaction, path);
            return work(transaction);
          }),
        ),
      ),
    snapshot: (work) => db.transaction().setAccessMode("read only").execute(work),
    checkIntegrity: () => checkIntegrity(db),
    purge: () => writes.run(() => truncateWal(db)),
    backup: (target) => writeBackup(db, target),
    async describe() {
      const bytes = sum(
        [path, `${path}-wal`],
        (file) => statSync(file, { throwIfNoEntry: false })?.size ?? 0,
      );
      return { location: path, driver: database.driver, bytes };
    },
    close: () => writes.run(() => db.destroy()),
  };
  try {
    await migrate(backend, path);
    return backend;
  } catch (error) {
    await backend.close();
    throw error;
  }
}

function connect(path: string): { database: Database; journal: Journal } {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  // SQLite would create the database file readable by everyone, so it is created here first. The write-ahead
  // log inherits the file's permissions.
  if (!existsSync(path)) writeFileSync(path, "", { flag: "a", mode: 0o600 });
  // When a writable connection closes, it merges any leftover write-ahead log into the file, even if the
  // file's format was refused. So the format is first checked through a read-only connection.
  if (existsSync(`${path}-wal`)) openChecked(path, true).close();

  const journal = networkFileSystem(path) ? "rollback" : "wal";
  const database = openChecked(path, false);
  try {
    if (journal === "rollback") leaveWal(database, path);
    for (const pragma of [...JOURNAL_PRAGMAS[journal], ...PRAGMAS]) execute(database, `pragma ${pragma}`);
    return { database, journal };
  } catch (error) {
    database.close();
    throw error;
  }
}

function openChecked(path: string, readOnly: boolean): Database {
  const database = openDatabase(path, readOnly);
  try {
    execute(database, "pragma busy_timeout = 0");
    checkFormat(execute(database, READ_FORMAT) as Format, path);
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

function execute(database: Database, text: string): unknown {
  const statement = database.prepare(text);
  return statement.reader ? statement.all()[0] : statement.run();
}

async function checkIntegrity(db: Kysely<Tables>): Promise<string[]> {
  const pages = await sql<{ integrity_check: string }>`pragma integrity_check(20)`.execute(db);
  const damage = pages.rows.map((row) => row.integrity_check).filter((text) => text !== "ok");
  if (damage.length > 0) return damage;
  const links = await sql<{ table: string; parent: string }>`
    select distinct "table", parent from pragma_foreign_key_check`.execute(db);
  return links.rows.map(({ table, parent }) => `Rows of ${table} refer to missing rows of ${parent}.`);
}

/** Empties the write-ahead log, which holds earlier versions of recently written pages, and so may hold
 *  erased text. SQLite cannot empty the log while another process reads or writes, so this retries for a
 *  while. */
function truncateWal(db: Kysely<Tables>): Promise<void> {
  return retryWhileBusy(async () => {
    const { rows } = await sql<{ busy: number }>`pragma wal_checkpoint(truncate)`.execute(db);
    if (!rows[0]?.busy) return;
    throw new TransientError(
      "archive_busy",
      "The text is removed, but another process is reading the archive, so the write-ahead log " +
        "may still hold the text until that process has finished.",
    );
  });
}
