import { type Kysely, sql } from "kysely";
import { invalidArgument } from "../../core/errors.js";
import { Mutex } from "../../core/mutex.js";
import { LOCAL_SPACE } from "../../core/types.js";
import type { Backend } from "../backend.js";
import { checkVersion, MIGRATIONS } from "../migrations.js";
import type { Tables } from "../tables.js";
import { connectPool } from "./pool.js";
import { postingsIndex } from "./text-index.js";

/** "CRYO" in ASCII: the first key of every advisory lock. */
const LOCK_NAMESPACE = 0x4352594f;
/** The name for the archive in error messages, which must not reveal the database's address. */
const ARCHIVE_LABEL = "The database";
/** Matches the "user:password@" and the "?parameters" of a URL, either of which may contain a secret. */
const URL_SECRETS = /(?<=\/\/).*@|\?.*/g;

export async function openPostgres(url: string): Promise<Backend> {
  const db = connectPool(url);
  // The writes of each space queue in this process, so that a waiting write does not occupy a connection.
  const queues = new Map<string, { mutex: Mutex; waiting: number }>();

  const backend: Backend = {
    db,
    engine: "postgres",
    textIndex: postingsIndex,
    write(work, space = LOCAL_SPACE) {
      const queue = queues.get(space) ?? { mutex: new Mutex(), waiting: 0 };
      queues.set(space, queue);
      queue.waiting += 1;
      const lockAndWork = async (transaction: Kysely<Tables>) => {
        await lockSpace(transaction, space);
        return work(transaction);
      };
      return queue.mutex
        .run(() => db.transaction().execute(lockAndWork))
        .finally(() => {
          queue.waiting -= 1;
          if (queue.waiting === 0) queues.delete(space);
        });
    },
    snapshot: (work) =>
      db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only").execute(work),
    // PostgreSQL checks its pages as it reads them, and its autovacuum reclaims deleted rows later.
    checkIntegrity: async () => [],
    purge: async () => {},
    async advanceKeySequences(transaction) {
      const { rows } = await sql<{ name: string }>`
        select table_name::text as name from information_schema.columns
        where table_schema = current_schema() and column_name = 'key'`.execute(transaction);
      for (const { name } of rows)
        await sql`select setval(pg_get_serial_sequence(${name}, 'key'), max(key))
          from ${sql.table(name)}`.execute(transaction);
    },
    backup: () =>
      Promise.reject(
        invalidArgument(
          "This archive is on PostgreSQL. Back it up with pg_dump, " +
            'or copy it to a file with "carryover move".',
        ),
      ),
    async describe() {
      const { rows } = await sql<{ bytes: number }>`
        select pg_database_size(current_database()) as bytes`.execute(db);
      return { location: url.replace(URL_SECRETS, ""), driver: "pg", bytes: rows[0]?.bytes ?? 0 };
    },
    async close() {
      await Promise.all([...queues.values()].map(({ mutex }) => mutex.run(async () => {})));
      await db.destroy();
    },
  };
  await migrate(backend).catch(async (error: unknown) => {
    await db.destroy();
    throw error;
  });
  return backend;
}

/** Makes a transaction the only writer of a space. The lock and the settings end with the transaction, so a
 *  connection pooler can safely reuse the connection. The idle timeout releases the lock if the Carryover
 *  server freezes while holding the lock. */
async function lockSpace(transaction: Kysely<Tables>, space: string): Promise<void> {
  const { rows } = await sql<{ version: number }>`
    select version,
      set_config('lock_timeout', '10s', true),
      set_config('idle_in_transaction_session_timeout', '60s', true),
      set_config('synchronous_commit', 'on', true),
      pg_advisory_xact_lock(${sql.lit(LOCK_NAMESPACE)}, hashtext(${space}))
    from carryover_format`.execute(transaction);
  checkVersion(rows[0]?.version ?? 0, ARCHIVE_LABEL);
}

async function currentVersion(db: Kysely<Tables>): Promise<number> {
  const tables = await sql`
    select from pg_tables where schemaname = current_schema() and tablename = 'carryover_format'`.execute(db);
  if (tables.rows.length === 0) return 0;
  const { rows } = await sql<{ version: number }>`select version from carryover_format`.execute(db);
  return checkVersion(rows[0]?.version ?? 0, ARCHIVE_LABEL);
}

/** Runs the pending migrations in one transaction under a lock. If several servers start together, one server
 *  migrates and the others wait. */
async function migrate(backend: Backend): Promise<void> {
  if ((await currentVersion(backend.db)) === MIGRATIONS.length) return;
  await backend.db.transaction().execute(async (db) => {
    await sql`select pg_advisory_xact_lock(${sql.lit(LOCK_NAMESPACE)})`.execute(db);
    const version = await currentVersion(db);
    if (version === 0) await sql`create table carryover_format as select 0 as version`.execute(db);
    // Every write starts by reading this table. So a write by an older release either finishes before this
    // lock is granted, or sees the new version and is refused.
    await sql`lock table carryover_format in access exclusive mode`.execute(db);
    for (const migration of MIGRATIONS.slice(version)) await migration(db, backend);
    await sql`update carryover_format set version = ${sql.lit(MIGRATIONS.length)}`.execute(db);
  });
}
