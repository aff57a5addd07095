// Reports when each client's conversations were last captured, and whether any messages were missed. To
// "capture" a conversation is to record it automatically from the client's transcripts.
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
  /** The time of the client's last recorded message, or null if none has been recorded. */
  last_captured_at: string | null;
  /** Names a transcript with messages that the archive lacks, and says what to do. */
  warning?: string;
}

/** A transcript that changed within this time is not checked, because a turn may be in progress. */
const QUIET_MS = 5 * MINUTE;
/** How long a turn may wait for a tool, or for the user to allow one, and still count as in progress. */
const MAX_WAITING_MS = DAY;
/** The maximum number of files that are checked for one client. The newest files are checked first. Each
 *  check takes a millisecond or two. */
const MAX_CHECKED_FILES = 200;

/** Returns a status for each client that is set up to be captured in this archive. */
export async function captureStatus(memory: Memory, home: Home, config: Config): Promise<CaptureStatus[]> {
  const names = CLIENT_NAMES.filter((name) => isCaptured(name, home, config));
  const statuses: CaptureStatus[] = [];
  for (const name of names) {
    const client = findClient(name);
    // A client's name is also the name of its transcripts' import format.
    const record = await memory.captureRecord(name);
    const missed = await findMissed(memory, client.watched ?? client.hooked ?? [], record);
    statuses.push({
      client: name,
      last_captured_at: record.recorded ? formatTime(record.recorded.last, config.timezone) : null,
      ...(missed && {
        warning:
          `${missed.path} has messages that were not captured. Run "carryover import" to record ` +
          `them. If it happens again, run "carryover install ${name}" and restart ${client.title}.`,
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
    // The client cannot use unreadable or invalid settings either, and `doctor` reports them.
    if (error instanceof PermanentError || systemCode(error) !== undefined) return false;
    throw error;
  }
}

/** Returns the newest transcript with messages that are missing from the archive. */
async function findMissed(
  memory: Memory,
  folders: readonly string[],
  { recorded, files }: CaptureRecord,
): Promise<TranscriptFile | undefined> {
  const now = Date.now();
  // Transcripts from before capture began are ignored, because the user decides whether to import those.
  const newestImportedTime = [...files.values()].reduce((a, b) => Math.max(a, b), 0);
  const captureStart = Math.min(recorded?.first ?? newestImportedTime, newestImportedTime);
  const mayHaveChanged = ({ path, modified, isDatabase }: TranscriptFile): boolean => {
    // The archive stores a version for each session of a database, but no modification time for the file.
    if (isDatabase) return true;
    return files.has(path) ? modified !== files.get(path) : modified > captureStart;
  };
  const changed = folders
    .flatMap(findTranscripts)
    .filter((file) => file.modified < now - QUIET_MS && mayHaveChanged(file))
    .sort((a, b) => b.modified - a.modified);
  for (const file of changed.slice(0, MAX_CHECKED_FILES)) {
    const isWaiting = file.modified > now - MAX_WAITING_MS && !file.isDatabase && endsWithCall(file.path);
    if (!isWaiting && (await isUncaptured(memory, file.path))) return file;
  }
  return undefined;
}

/** Tells whether importing a file would add messages. A newer modification time does not prove this, because
 *  clients append titles and other bookkeeping after a turn. A dry run is used, which also ignores excluded
 *  and forgotten messages. */
async function isUncaptured(memory: Memory, path: string): Promise<boolean> {
  const controller = new AbortController();
  const progress = (_bytes: number, _total: number, messages: number): void => {
    if (messages > 0) controller.abort();
  };
  const options = { dry_run: true, may_be_empty: true, signal: controller.signal, progress };
  const { messages, failures } = await memory.import([path], options);
  // A file that cannot be read has not been captured either, and a real import will report the reason.
  return messages > 0 || failures.length > 0;
}
