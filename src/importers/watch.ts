import { type FSWatcher, watch } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { MINUTE } from "../core/clock.js";
import { systemCode } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { log } from "../core/log.js";
import { DATABASE_NAME, historyFilter, isOpencodeStorage } from "./data-folders.js";
import { FilePoller } from "./file-poller.js";
import { importPaths } from "./import.js";
import type { Input } from "./inputs.js";

/** A client writes a turn as several lines, which are gathered for this long. */
const SETTLE_MILLISECONDS = 500;
/** How often a folder that is missing or cannot be watched, or a database that cannot be read, is looked at. */
const RETRY_MILLISECONDS = MINUTE / 4;
/** An editor writes to its database all the time. After a read, the database is left alone for `factor` times as
 *  long as the read took, within these limits in milliseconds. That keeps the work to a few percent of a core. */
const DATABASE_REST = { factor: 30, least: 2000, most: MINUTE };
const TRANSCRIPT = /\.jsonl?(?:\.[\w.:-]+)?$/i;

/** Imports what is written in the folders of `capture.folders`, now and as it comes. Returns the function
 *  that stops it. */
export function watchFolders(engine: Engine): () => void {
  const capture = new Capture(engine);
  engine.background.wake(capture);
  return () => capture.stop();
}

/** A database, or the folder that older releases of OpenCode use as one. */
function holdsSessions(path: string): boolean {
  return DATABASE_NAME.test(basename(path)) || isOpencodeStorage(path);
}

/** Each folder is watched by itself, since Node's recursive watching holds every file open. */
class Capture implements Job {
  readonly name = "capture";
  readonly #roots: string[];
  readonly #changed: Set<string>;
  readonly #watchers = new Map<string, FSWatcher>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #poller = new FilePoller((path) => this.#noteChange(path));
  /** For each database, the time before which it is left alone. */
  readonly #restsUntil = new Map<string, number>();
  /** The version of each of their sessions that was last read. */
  readonly #versions = new Map<string, string>();
  /** What was last logged of each path, so that a lasting failure is logged once. */
  readonly #warnings = new Map<string, string | undefined>();
  #stopped = false;

  constructor(private readonly engine: Engine) {
    this.#roots = engine.config.capture.folders.map(absolutePath);
    this.#changed = new Set(this.#roots);
  }

  async pending(): Promise<boolean> {
    return this.#changed.size > 0;
  }

  async step(signal: AbortSignal): Promise<void> {
    const [path = ""] = this.#changed;
    this.#changed.delete(path);
    try {
      if (holdsSessions(path)) await this.#importSessions(path, signal);
      else if (TRANSCRIPT.test(path)) await this.#importTranscript(path, signal);
      else await this.#listFolder(path);
    } catch (error) {
      this.#changed.add(path);
      throw error;
    }
    if (signal.aborted) this.#changed.add(path);
  }

  stop(): void {
    this.#stopped = true;
    this.#poller.stop();
    for (const timer of this.#timers.values()) clearTimeout(timer);
    for (const watcher of this.#watchers.values()) watcher.close();
  }

  async #importTranscript(path: string, signal: AbortSignal): Promise<void> {
    this.#poller.follow(path);
    const { failures, files } = await importPaths(this.engine, [path], { signal });
    if (files.some(({ format }) => format)) this.#warn(path, failures[0]?.error);
  }

  async #importSessions(path: string, signal: AbortSignal): Promise<void> {
    const start = performance.now();
    const exists = this.#poller.follow(path, `${path}-wal`);
    if (!exists) {
      if (this.#roots.includes(path)) this.#later(path, RETRY_MILLISECONDS);
      return;
    }
    const read = new Map<string, string>();
    const isWanted = (input: Input): boolean => {
      const version = `${input.bytes} ${input.modified}`;
      if (this.#versions.get(input.path) === version) return false;
      read.set(input.path, version);
      return true;
    };
    const { failures } = await importPaths(this.engine, [path], { signal, may_be_empty: true, isWanted });
    if (signal.aborted) return;
    for (const failure of failures) read.delete(failure.path);
    for (const [session, version] of read) this.#versions.set(session, version);

    const { factor, least, most } = DATABASE_REST;
    const now = performance.now();
    const rest = Math.min(most, Math.max(least, factor * (now - start)));
    this.#restsUntil.set(path, now + rest);
    // No event tells when a lock is released, so a new failure is tried once more. Then it waits for a write.
    if (this.#warn(path, failures[0]?.error)) this.#later(path, Math.max(rest, RETRY_MILLISECONDS));
  }

  async #listFolder(path: string): Promise<void> {
    try {
      // Watched before it is listed, so that nothing is added unseen.
      if ((await stat(path)).isDirectory()) this.#watch(path);
      const mayBeHistory = historyFilter(path);
      const entries = await readdir(path, { withFileTypes: true });
      // Folders first, so that OpenCode's database has the last word over its older files.
      for (const entry of entries.sort((a, b) => Number(b.isDirectory()) - Number(a.isDirectory()))) {
        const { name } = entry;
        const isWanted = entry.isDirectory()
          ? !name.startsWith(".")
          : TRANSCRIPT.test(name) || DATABASE_NAME.test(name);
        if (isWanted && mayBeHistory(name)) this.#changed.add(join(path, name));
      }
    } catch (error) {
      if (this.#roots.includes(path)) this.#later(path, RETRY_MILLISECONDS);
      if (!["ENOENT", "ENOTDIR"].includes(systemCode(error) ?? "")) this.#warn(path, `Cannot read ${path}`);
    }
  }

  #watch(folder: string): void {
    const lost = (): void => {
      this.#watchers.get(folder)?.close();
      this.#watchers.delete(folder);
      this.#later(folder, RETRY_MILLISECONDS);
    };
    try {
      this.#watchers.get(folder)?.close();
      const watcher = watch(folder, { persistent: false }, (_, name) => {
        // Reading a database touches its -shm file, which must not count as a change.
        if (name?.endsWith("-shm")) return;
        const path = join(folder, name?.replace(/-(?:wal|journal)$/, "") ?? "");
        if (!this.#timers.has(path) && (!name || historyFilter(folder)(basename(path))))
          this.#noteChange(path);
      });
      if (this.#stopped) watcher.close();
      this.#watchers.set(folder, watcher.on("error", lost));
    } catch (error) {
      // The system may be out of watches. Looking again now and then does the same work.
      if (systemCode(error) === undefined) throw error;
      lost();
    }
  }

  #noteChange(path: string): void {
    this.#later(path, Math.max(SETTLE_MILLISECONDS, (this.#restsUntil.get(path) ?? 0) - performance.now()));
  }

  #later(path: string, delay: number): void {
    if (this.#stopped || this.#timers.has(path)) return;
    const timer = setTimeout(() => {
      this.#timers.delete(path);
      this.#changed.add(path);
      this.engine.background.wake(this);
    }, delay);
    this.#timers.set(path, timer.unref());
  }

  /** Returns whether there is a failure that is new. */
  #warn(path: string, failure: string | undefined): boolean {
    const isNew = failure !== undefined && failure !== this.#warnings.get(path);
    if (isNew) log("warn", failure, { path }, this.engine.logger);
    this.#warnings.set(path, failure);
    return isNew;
  }
}
