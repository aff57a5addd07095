// When each client was last captured, and whether it has conversations that should have been captured since.
import type { CaptureRecord } from "../archive/status.js";
import { DAY, MINUTE } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { PermanentError, systemCode } from "../core/errors.js";
import { text } from "../core/fields.js";
import { absolutePath, type Home } from "../core/home.js";
import type { Memory } from "../memory.js";
import { formatTime } from "../text/time.js";
import { CLIENT_NAMES, type ClientName, findClient, unwatchedFolders } from "./clients.js";
import { installedEntry, serverCommand } from "./server-entry.js";
import { findTranscripts, type TranscriptFile } from "./transcript-files.js";
import { endsWithCall } from "./transcript-tail.js";

export interface CaptureStatus {
  client: ClientName;
  /** Null if nothing of it has been captured. */
  last_captured_at: string | null;
  /** Says which transcript has messages that the archive lacks, and what to do. */
  warning?: string;
}

/** A transcript that was written more recently may be that of a turn in progress. */
const QUIET_MILLISECONDS = 5 * MINUTE;
/** How long a turn may wait for a tool, or for the user to allow one, and still count as in progress. */
const WAITING_MILLISECONDS = DAY;
/** The most files of one client that are opened, newest first. Each takes a millisecond or two. */
const OPENED_FILES = 200;

/** Returns a status for each client that is set up to be captured in this archive. */
export async function captureStatus(memory: Memory, home: Home, config: Config): Promise<CaptureStatus[]> {
  const names = CLIENT_NAMES.filter((name) => isCaptured(name, home, config));
  const statuses: CaptureStatus[] = [];
  for (const name of names) {
    const client = findClient(name);
    // A client's transcripts are in the format that has its name.
    const record = await memory.captureRecord(name);
    const missed = await findMissed(memory, client.watched ?? client.hooked ?? [], record);
    statuses.push({
      client: name,
      last_captured_at: record.recorded ? formatTime(record.recorded.last, config.timezone) : null,
      ...(missed && {
        warning: `${missed.path} has messages that were not captured. Run "carryover import" to record them. If it happens again, run "carryover doctor" and restart ${client.title}.`,
      }),
    });
  }
  return statuses;
}

function isCaptured(name: ClientName, home: Home, config: Config): boolean {
  try {
    const client = findClient(name);
    const { args, env } = serverCommand(client, installedEntry(client) ?? {});
    return (
      args.includes("--captured") &&
      absolutePath(text(env.CARRYOVER_HOME) ?? home.folder) === home.folder &&
      unwatchedFolders(client, config).length === 0
    );
  } catch (error) {
    // Settings that cannot be read or parsed are of no use to the client either, and `doctor` reports them.
    if (error instanceof PermanentError || systemCode(error) !== undefined) return false;
    throw error;
  }
}

async function findMissed(
  memory: Memory,
  folders: readonly string[],
  { recorded, files }: CaptureRecord,
): Promise<TranscriptFile | undefined> {
  const now = Date.now();
  // The history from before capture began is the user's to import or to leave.
  const newestRead = [...files.values()].reduce((a, b) => Math.max(a, b), 0);
  const began = Math.min(recorded?.first ?? newestRead, newestRead);
  const mayHaveChanged = ({ path, modified, isDatabase }: TranscriptFile): boolean => {
    // The archive notes a version for each session of a database, and no time for the file.
    if (isDatabase) return true;
    return files.has(path) ? modified !== files.get(path) : modified > began;
  };
  const changed = folders
    .flatMap(findTranscripts)
    .filter((file) => file.modified < now - QUIET_MILLISECONDS && mayHaveChanged(file))
    .sort((a, b) => b.modified - a.modified);
  for (const file of changed.slice(0, OPENED_FILES)) {
    const isWaiting =
      file.modified > now - WAITING_MILLISECONDS && !file.isDatabase && endsWithCall(file.path);
    if (!isWaiting && (await isUncaptured(memory, file.path))) return file;
  }
  return undefined;
}

/** A newer file is not enough, since clients add titles and other bookkeeping after a turn. A dry run also leaves
 *  out what is excluded or was forgotten. */
async function isUncaptured(memory: Memory, path: string): Promise<boolean> {
  const stopping = new AbortController();
  const progress = (_bytes: number, _total: number, messages: number): void => {
    if (messages > 0) stopping.abort();
  };
  const options = { dry_run: true, may_be_empty: true, signal: stopping.signal, progress };
  const { messages, failures } = await memory.import([path], options);
  // A file that the dry run cannot read has not been captured either, and an import will say why.
  return messages > 0 || failures.length > 0;
}
