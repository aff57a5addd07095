import { CompiledQuery, type Kysely, sql } from "kysely";
import { PermanentError } from "../../core/errors.js";
import type { Backend } from "../backend.js";
import { checkVersion, MIGRATIONS } from "../migrations.js";
import type { Tables } from "../tables.js";

/** "CRYO" in ASCII: marks a SQLite file as a Carryover archive. */
const APPLICATION_ID = 0x4352594f;

export const READ_FORMAT = `select user_version as version, application_id as application,
  (select count(*) from sqlite_schema) as objects from pragma_user_version, pragma_application_id`;

const READ_VERSION = CompiledQuery.raw("pragma user_version");

export interface Format {
  version: number;
  application: number;
  objects: number;
}

/** Throws if the database has a newer format than this release knows, or belongs to another program. */
export function checkFormat({ version, application, objects }: Format, path: string): void {
  checkVersion(version, path);
  const isEmpty = application === 0 && objects === 0 && version === 0;
  if (application === APPLICATION_ID || isEmpty) return;
  throw new PermanentError(
    "archive_damaged",
    `${path} is a SQLite database but not a Carryover archive, and was left untouched. ` +
      "Move it away, or set CARRYOVER_HOME to another folder.",
  );
}

/** Returns the archive's format version, and throws if it is too new. A newer release that shares the archive
 *  can raise the version at any moment. */
export async function currentVersion(db: Kysely<Tables>, path: string): Promise<number> {
  const { rows } = await db.executeQuery<{ user_version: number }>(READ_VERSION);
  return checkVersion(rows[0]?.user_version ?? 0, path);
}

/** Runs all pending migrations in one transaction, so that neither a crash nor a second process can find the
 *  archive half migrated. */
export async function migrate(backend: Backend, path: string): Promise<void> {
  if ((await currentVersion(backend.db, path)) === MIGRATIONS.length) return;
  await backend.write(async (db) => {
    for (const migration of MIGRATIONS.slice(await currentVersion(db, path))) await migration(db, backend);
    await sql`pragma user_version = ${sql.lit(MIGRATIONS.length)}`.execute(db);
    await sql`pragma application_id = ${sql.lit(APPLICATION_ID)}`.execute(db);
  });
}
