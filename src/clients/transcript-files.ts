import { type Dirent, existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { systemCode } from "../core/errors.js";
import { DATABASE_NAME, historyFilter, isOpencodeStorage } from "../importers/data-folders.js";

export interface TranscriptFile {
  /** The path with its links resolved, which is the form in which an import stores it. */
  path: string;
  modified: number;
  isDatabase: boolean;
}

/** Lists the logs and databases under a client's folder, without opening any of them. */
export function findTranscripts(folder: string): TranscriptFile[] {
  return existsSync(folder) ? findBelow(realpathSync(folder)) : [];
}

function findBelow(folder: string): TranscriptFile[] {
  const mayBeHistory = historyFilter(folder);
  return entriesOf(folder).flatMap((entry) => {
    const { name } = entry;
    const path = join(folder, name);
    if (name.startsWith(".") || !mayBeHistory(name)) return [];
    if (entry.isDirectory()) return isOpencodeStorage(path) ? [] : findBelow(path);
    // SQLite writes to the -wal file first, and updates the database file only occasionally.
    if (DATABASE_NAME.test(name))
      return { path, modified: Math.max(writtenAt(path), writtenAt(`${path}-wal`)), isDatabase: true };
    const isLog = entry.isFile() && name.endsWith(".jsonl");
    return isLog ? { path, modified: writtenAt(path), isDatabase: false } : [];
  });
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (["ENOENT", "ENOTDIR", "EACCES", "EPERM"].includes(systemCode(error) ?? "")) return [];
    throw error;
  }
}

/** Returns a file's modification time, or zero if the file is empty or missing. */
function writtenAt(path: string): number {
  const info = statSync(path, { throwIfNoEntry: false });
  return info?.size ? Math.floor(info.mtimeMs) : 0;
}
