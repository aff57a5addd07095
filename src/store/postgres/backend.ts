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
const LOCKS = 0x4352594f;
const DATABASE = "The database";

export async function openPostgres(url: string): Promise<Backend> {
  const db = connectPool(url);
  // A write that waits here holds no connection.
  const queues = new Map<string, { turn: Mutex; waiting: number }>();

  const backend: Backend = {
    db,
    engine: "postgres",
    textIndex: postingsIndex,
    write(work, space = LOCAL_SPACE) {
      const queue = queues.get(space) ?? { turn: new Mutex(), waiting: 0 };
      queues.set(space, queue);
      queue.waiting += 1;
      const locked = async (transaction: Kysely<Tables>) => {
        await lockSpace(transaction, space);
        return work(transaction);
      };
      return queue.turn
        .run(() => db.transaction().execute(locked))
        .finally(() => {
          queue.waiting -= 1;
          if (queue.waiting === 0) queues.delete(space);
        });
    },
    snapshot: (work) =>
      db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only").execute(work),
    // PostgreSQL checks its pages as it reads them, and reclaims deleted rows in its own time.
    checkIntegrity: async () => [],
    purge: async () => {},
    async adoptKeys(transaction) {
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
      return { location: url.replace(/(?<=\/\/).*@|\?.*/g, ""), driver: "pg", bytes: rows[0]?.bytes ?? 0 };
    },
    async close() {
      await Promise.all([...queues.values()].map(({ turn }) => turn.run(async () => {})));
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
 *  pooler may pass the connection on. The idle timeout frees the lock of a server that has frozen. */
async function lockSpace(transaction: Kysely<Tables>, space: string): Promise<void> {
  const { rows } = await sql<{ version: number }>`
    select version,
      set_config('lock_timeout', '10s', true),
      set_config('idle_in_transaction_session_timeout', '60s', true),
      set_config('synchronous_commit', 'on', true),
      pg_advisory_xact_lock(${sql.lit(LOCKS)}, hashtext(${space}))
    from carryover_format`.execute(transaction);
  checkVersion(rows[0]?.version ?? 0, DATABASE);
}

async function currentVersion(db: Kysely<Tables>): Promise<number> {
  const tables = await sql`
    select from pg_tables where schemaname = current_schema() and tablename = 'carryover_format'`.execute(db);
  if (tables.rows.length === 0) return 0;
  const { rows } = await sql<{ version: number }>`select version from carryover_format`.execute(db);
  return checkVersion(rows[0]?.version ?? 0, DATABASE);
}

/** One transaction under a lock, so that of servers that start together, one migrates and the others wait. */
async function migrate(backend: Backend): Promise<void> {
  if ((await currentVersion(backend.db)) === MIGRATIONS.length) return;
  await backend.db.transaction().execute(async (db) => {
    await sql`select pg_advisory_xact_lock(${sql.lit(LOCKS)})`.execute(db);
    const version = await currentVersion(db);
    if (version === 0) await sql`create table carryover_format as select 0 as version`.execute(db);
    // Every write reads this table first, so an older release's writes end before this or see the
    // new version.
    await sql`lock table carryover_format in access exclusive mode`.execute(db);
    for (const migration of MIGRATIONS.slice(version)) await migration(db, backend);
    await sql`update carryover_format set version = ${sql.lit(MIGRATIONS.length)}`.execute(db);
  });
}
