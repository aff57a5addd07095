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

/** Refuses a database that this release must not touch. */
export function checkFormat({ version, application, objects }: Format, path: string): void {
  checkVersion(version, path);
  if (application === APPLICATION_ID || (application === 0 && objects === 0 && version === 0)) return;
  throw new PermanentError(
    "archive_damaged",
    `${path} is a SQLite database but not a Carryover archive, and was left untouched. Move it away, or set CARRYOVER_HOME to another folder.`,
  );
}

/** The format version, which a newer release that shares the archive can raise at any moment. */
export async function currentVersion(db: Kysely<Tables>, path: string): Promise<number> {
  const { rows } = await db.executeQuery<{ user_version: number }>(READ_VERSION);
  return checkVersion(rows[0]?.user_version ?? 0, path);
}

/** All pending migrations are one transaction, so a crash or a second process never sees half of them. */
export async function migrate(backend: Backend, path: string): Promise<void> {
  if ((await currentVersion(backend.db, path)) === MIGRATIONS.length) return;
  await backend.write(async (db) => {
    for (const migration of MIGRATIONS.slice(await currentVersion(db, path))) await migration(db, backend);
    await sql`pragma user_version = ${sql.lit(MIGRATIONS.length)}`.execute(db);
    await sql`pragma application_id = ${sql.lit(APPLICATION_ID)}`.execute(db);
  });
}
