import { statSync } from "node:fs";
import { HOUR } from "../core/clock.js";
import { systemCode } from "../core/errors.js";

// macOS reports no change to a file while its writer keeps it open, as Codex does with its log and SQLite with
// its -wal file. So the files themselves are looked at too.

const TICK_MILLISECONDS = 2000;
/** A file that has changed within this time is looked at on every tick. */
const RECENT_MILLISECONDS = HOUR;
/** Any older session may be resumed, so this many of the others are looked at in turn. That takes a millisecond. */
const OLD_FILES_PER_TICK = 200;

interface Followed {
  files: string[];
  /** The sizes and times of its files. Undefined if the first is missing. */
  stamp: string | undefined;
  modified: number;
}

export class FilePoller {
  readonly #recent = new Map<string, Followed>();
  /** In the order in which they will be looked at. */
  readonly #old = new Map<string, Followed>();
  readonly #timer = setInterval(() => this.#tick(), TICK_MILLISECONDS).unref();

  constructor(private readonly onChange: (path: string) => void) {}

  /** Reports from now on when a file, or one that belongs to it, changes. Returns whether the file exists. */
  follow(path: string, ...companions: string[]): boolean {
    return this.#keep(path, inspect([path, ...companions]));
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  #tick(): void {
    const due = [...this.#recent];
    const most = due.length + OLD_FILES_PER_TICK;
    for (const entry of this.#old) {
      if (due.length === most) break;
      due.push(entry);
    }
    for (const [path, before] of due) {
      const now = inspect(before.files);
      if (this.#keep(path, now) && now.stamp !== before.stamp) this.onChange(path);
    }
  }

  #keep(path: string, followed: Followed): boolean {
    this.#recent.delete(path);
    this.#old.delete(path);
    if (followed.stamp === undefined) return false;
    const isRecent = Date.now() - followed.modified < RECENT_MILLISECONDS;
    (isRecent ? this.#recent : this.#old).set(path, followed);
    return true;
  }
}

function inspect(files: string[]): Followed {
  try {
    const found = files.map((file) => statSync(file, { throwIfNoEntry: false }));
    const stamp = found[0] && found.map((info) => `${info?.size} ${info?.mtimeMs}`).join();
    return { files, stamp, modified: Math.max(...found.map((info) => info?.mtimeMs ?? 0)) };
  } catch (error) {
    if (systemCode(error) === undefined) throw error;
    return { files, stamp: undefined, modified: 0 };
  }
}
