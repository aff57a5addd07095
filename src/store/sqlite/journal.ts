import { TransientError } from "../../core/errors.js";
import type { Database } from "./database.js";
import { failureCodeOf } from "./failures.js";

// In WAL (write-ahead log) mode, processes coordinate through shared memory, which does not work across
// machines. So an archive on a network folder uses a rollback journal, which needs only file locks.

export type Journal = "wal" | "rollback";

export const JOURNAL_PRAGMAS: Record<Journal, readonly string[]> = {
  wal: [
    "journal_mode = wal",
    "synchronous = full",
    // This shrinks the log back to 16 MB after a large write has made it grow.
    "journal_size_limit = 16777216",
  ],
  // With a rollback journal, SQLite commits by deleting the journal, and only "extra" waits until the
  // deletion is on disk.
  rollback: ["synchronous = extra"],
};

/** Takes an archive out of WAL mode, which merges the log into the database file. It does nothing to an
 *  archive that is not in WAL mode. SQLite allows the switch only if no other process has the file open. If
 *  another process does, this throws instead of sharing the archive, because that process may be on another
 *  machine. */
export function leaveWal(database: Database, path: string): void {
  // A connection finds out the file's journal mode only when it reads from the file.
  database.prepare("pragma user_version").all();
  try {
    database.prepare("pragma journal_mode = delete").all();
  } catch (error) {
    if (failureCodeOf(error) !== "BUSY") throw error;
    throw new TransientError(
      "archive_busy",
      `${path} is on a network folder, and another process has it open in WAL mode, which can damage it ` +
        "there. Nothing was written. Stop every Carryover that uses it, on every machine, upgrade those " +
        "of an earlier release, and try again.",
      { cause: error },
    );
  }
}
