import { statSync } from "node:fs";
import { HOUR } from "../core/clock.js";
import { systemCode } from "../core/errors.js";

// macOS sends no change event for a file while its writer keeps it open, as Codex does with its log and
// SQLite does with its -wal file. Watching folders is therefore not enough, and the files are also polled.

const TICK_MS = 2000;
/** A file that has changed within this time is checked on every tick. */
const RECENT_MS = HOUR;
/** Older files are checked in rotation, because the user may resume any old session. Checking this many takes
 *  about a millisecond. */
const OLD_FILES_PER_TICK = 200;

interface PolledFile {
  /** The main file, followed by its companions, such as a database's -wal file. */
  files: string[];
  /** The sizes and modification times of all the files. Undefined if the main file is missing. */
  stamp: string | undefined;
  modified: number;
}

/** Polls files, and calls `onChange` when the size or the modification time of one changes. */
export class FilePoller {
  readonly #recent = new Map<string, PolledFile>();
  /** The files that have not changed recently, in the order in which they will be checked. */
  readonly #old = new Map<string, PolledFile>();
  readonly #timer = setInterval(() => this.#tick(), TICK_MS).unref();

  constructor(private readonly onChange: (path: string) => void) {}

  /** Starts polling a file. A change to a companion is reported as a change to the file. Returns whether the
   *  file exists. */
  follow(path: string, ...companions: string[]): boolean {
    return this.#track(path, statFiles([path, ...companions]));
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const due = [...this.#recent];
    const maxDue = due.length + OLD_FILES_PER_TICK;
    for (const entry of this.#old) {
      if (due.length === maxDue) break;
      due.push(entry);
    }
    for (const [path, before] of due) {
      const now = statFiles(before.files);
      if (this.#track(path, now) && now.stamp !== before.stamp) this.onChange(path);
    }
  }

  /** Records the state of a file and moves it to the end of its queue. A missing file is no longer polled.
   *  Returns whether the file exists. */
  #track(path: string, file: PolledFile): boolean {
    this.#recent.delete(path);
    this.#old.delete(path);
    if (file.stamp === undefined) return false;
    const isRecent = Date.now() - file.modified < RECENT_MS;
    (isRecent ? this.#recent : this.#old).set(path, file);
    return true;
  }
}

function statFiles(files: string[]): PolledFile {
  try {
    const stats = files.map((file) => statSync(file, { throwIfNoEntry: false }));
    const stamp = stats[0] && stats.map((info) => `${info?.size} ${info?.mtimeMs}`).join();
    return { files, stamp, modified: Math.max(...stats.map((info) => info?.mtimeMs ?? 0)) };
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return { files, stamp: undefined, modified: 0 };
  }
}
