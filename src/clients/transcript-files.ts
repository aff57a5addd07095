import { type Dirent, existsSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { systemCode } from "../core/errors.js";
import { DATABASE_NAME, historyFilter, isOpencodeStorage } from "../importers/data-folders.js";

export interface TranscriptFile {
  /** With links resolved, as an import notes it. */
  path: string;
  modified: number;
  isDatabase: boolean;
}

/** The logs and databases in a client's folder, found without opening any. */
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
    // SQLite writes to its -wal file first, and to the database only now and then.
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

/** Zero for a file that is empty or has gone. */
function writtenAt(path: string): number {
  const info = statSync(path, { throwIfNoEntry: false });
  return info?.size ? Math.floor(info.mtimeMs) : 0;
}
