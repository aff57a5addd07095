import { TransientError } from "../../core/errors.js";
import type { Database } from "./database.js";
import { causeOf } from "./failures.js";

// In WAL mode, processes agree through shared memory, which two machines do not have. So an archive on a
// network folder uses a rollback journal, which needs only file locks.

export type Journal = "wal" | "rollback";

export const JOURNAL_PRAGMAS: Record<Journal, readonly string[]> = {
  wal: [
    "journal_mode = wal",
    "synchronous = full",
    // This gives back the space that one large write made the log take.
    "journal_size_limit = 16777216",
  ],
  // Deleting the journal is what commits, and only "extra" waits until that is on disk.
  rollback: ["synchronous = extra"],
};

/** Folds the log of an archive in WAL mode into its file, and otherwise changes nothing. SQLite allows that
 *  only to the sole user of the file. Any other user may be on another machine, so it is never joined. */
export function leaveWal(database: Database, path: string): void {
  // A connection learns the file's mode only when it reads.
  database.prepare("pragma user_version").all();
  try {
    database.prepare("pragma journal_mode = delete").all();
  } catch (error) {
    if (causeOf(error) !== "BUSY") throw error;
    throw new TransientError(
      "archive_busy",
      `${path} is on a network folder, and another process has it open in WAL mode, which can damage it ` +
        "there. Nothing was written. Stop every Carryover that uses it, on every machine, upgrade those " +
        "of an earlier release, and try again.",
      { cause: error },
    );
  }
}
