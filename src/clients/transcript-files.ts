import { type Dirent, readdirSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { systemCode } from "../core/errors.js";

export interface TranscriptFile {
  /** With links resolved, as an import notes it. */
  path: string;
  modified: number;
  /** Whether it has a record on each line, or is a database. */
  lines: boolean;
}

const DATABASE = /^(?:opencode.*\.db|state\.vscdb)$/;
/** Every client's transcripts lie within this many folders of its own. */
const DEPTH = 3;
const SKIPPED_FOLDER = /^(?:\..*|node_modules|tool-results|tool-outputs)$/;

/** The transcripts in a client's folder, found without opening any. Where a client keeps a database, the rest of
 *  the folder holds other things, and is not searched. */
export function findTranscripts(folder: string): TranscriptFile[] {
  const entries = entriesOf(folder);
  if (entries.length === 0) return [];
  const real = realpathSync(folder);
  const databases = entries.filter(({ name }) => DATABASE.test(name)).map(({ name }) => join(real, name));
  if (databases.length === 0) return findLogs(real, DEPTH);
  // SQLite writes to its log first, and to the database only now and then.
  return databases.map((path) => ({
    path,
    modified: Math.max(writtenAt(path), writtenAt(`${path}-wal`)),
    lines: false,
  }));
}

function findLogs(folder: string, depth: number): TranscriptFile[] {
  return entriesOf(folder).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory())
      return depth > 0 && !SKIPPED_FOLDER.test(entry.name) ? findLogs(path, depth - 1) : [];
    const isLog = entry.isFile() && entry.name.endsWith(".jsonl");
    return isLog ? [{ path, modified: writtenAt(path), lines: true }] : [];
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
