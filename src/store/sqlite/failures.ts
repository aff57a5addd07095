import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { CarryoverError, messageOf, PermanentError, systemCode, TransientError } from "../../core/errors.js";

/** How long to wait for another process's lock. This is well below the 60 seconds after which clients give up
 *  on a call. */
const BUSY_TIMEOUT_SECONDS = 10;

/** node:sqlite reports SQLite's result codes by number, and better-sqlite3 reports them by name. This table
 *  maps the numbers to the names. */
const RESULT_CODES: Record<number, string> = {
  3: "PERM",
  5: "BUSY",
  8: "READONLY",
  10: "IOERR",
  11: "CORRUPT",
  13: "FULL",
  14: "CANTOPEN",
  15: "PROTOCOL",
  26: "NOTADB",
};

/** Returns an error's code in one form for both drivers, such as "BUSY" for SQLITE_BUSY_SNAPSHOT. A file
 *  system error keeps its own code, such as "ENOSPC". */
export function failureCodeOf(error: unknown): string | undefined {
  const resultCode = (error as { errcode?: unknown }).errcode;
  if (typeof resultCode === "number") return RESULT_CODES[resultCode & 0xff];
  return systemCode(error)?.replace(/^SQLITE_([A-Z]+).*/, "$1");
}

/** Turns a failure of SQLite or of the file system into an error that names its cause and remedy. */
export function explainFailure(error: unknown, path: string): unknown {
  if (error instanceof CarryoverError) return error;
  const options = { cause: error };
  const detail = messageOf(error);
  switch (failureCodeOf(error)) {
    case "BUSY":
    case "PROTOCOL":
      return new TransientError(
        "archive_busy",
        `Another process has kept ${path} locked for ${BUSY_TIMEOUT_SECONDS} seconds. ` +
          "Nothing was written; try again.",
        options,
      );
    case "FULL":
    case "ENOSPC":
    case "EDQUOT":
      return new TransientError(
        "disk_full",
        `The disk that holds ${path} is full. Nothing was written; free some space and try again.`,
        options,
      );
    case "IOERR":
      return new TransientError(
        "io_error",
        `The system refused to read or write ${path} (${detail}). The disk may be full, over a quota or a ` +
          "file size limit, or failing. Nothing was written; check the disk and try again.",
        options,
      );
    case "CORRUPT":
    case "NOTADB":
      return new PermanentError(
        "archive_damaged",
        `The archive ${path} is damaged (${detail}). Run "carryover verify", then restore a backup or ` +
          "move the file away to start with an empty archive.",
        options,
      );
    case "PERM":
    case "READONLY":
    case "CANTOPEN":
    case "EACCES":
    case "EPERM":
    case "EROFS":
    case "ENOTDIR":
    case "EEXIST":
    case "ENOENT":
      return new PermanentError(
        "archive_read_only",
        `Cannot write to ${path} (${detail}). ${dirname(path)} is read-only, is not a folder, or belongs ` +
          "to another user. Fix its permissions, or choose a writable folder.",
        options,
      );
    default:
      return error;
  }
}

/** Retries `attempt` while another process holds the lock, without blocking the event loop. The delays are
 *  short and random. SQLite's own delays grow longer with each retry, which lets a busy writer starve the
 *  others. */
export async function retryWhileBusy<Result>(attempt: () => Result | Promise<Result>): Promise<Result> {
  const deadline = performance.now() + BUSY_TIMEOUT_SECONDS * 1000;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      const busy =
        error instanceof CarryoverError ? error.code === "archive_busy" : failureCodeOf(error) === "BUSY";
      if (!busy || performance.now() > deadline) throw error;
      await sleep(1 + Math.random() * 4);
    }
  }
}
