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

/** How long an import waits after a change, because a client writes one turn as several lines. */
const DEBOUNCE_MS = 500;
/** The delay before retrying a folder that is missing or cannot be watched, or a database that cannot be
 *  read. */
const RETRY_MS = MINUTE / 4;
/** An editor writes to its database all the time. After each read, the next read waits `factor` times as long
 *  as the read took, within these limits. This keeps the work to a few percent of one core. */
const DATABASE_COOLDOWN = { factor: 30, minMs: 2000, maxMs: MINUTE };
/** Matches names such as "chat.json", "rollout.jsonl" and "rollout.jsonl.zst". */
const TRANSCRIPT = /\.jsonl?(?:\.[\w.:-]+)?$/i;

/** Imports the transcripts in the folders of `capture.folders`, and keeps importing them as they change.
 *  Returns a function that stops watching. */
export function watchFolders(engine: Engine): () => void {
  const capture = new CaptureJob(engine);
  engine.background.wake(capture);
  return () => capture.stop();
}

/** Tells whether a path is a database, or the folder that older releases of OpenCode use instead of a
 *  database. */
function holdsSessions(path: string): boolean {
  return DATABASE_NAME.test(basename(path)) || isOpencodeStorage(path);
}

/** The background job that imports changed transcripts. It watches each folder separately, because Node's
 *  recursive watching keeps every file open. */
class CaptureJob implements Job {
  readonly name = "capture";
  readonly #roots: string[];
  readonly #changed: Set<string>;
  readonly #watchers = new Map<string, FSWatcher>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #poller = new FilePoller((path) => this.#noteChange(path));
  /** For each database, the earliest time at which it may be read again. */
  readonly #cooldownEnds = new Map<string, number>();
  /** For each session in a database, the version that was last read. */
  readonly #versions = new Map<string, string>();
  /** The last failure that was logged for each path, so that a persistent failure is logged only once. */
  readonly #lastFailures = new Map<string, string | undefined>();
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
      if (this.#roots.includes(path)) this.#schedule(path, RETRY_MS);
      return;
    }
    const readVersions = new Map<string, string>();
    const isWanted = (input: Input): boolean => {
      const version = `${input.bytes} ${input.modified}`;
      if (this.#versions.get(input.path) === version) return false;
      readVersions.set(input.path, version);
      return true;
    };
    const { failures } = await importPaths(this.engine, [path], { signal, may_be_empty: true, isWanted });
    if (signal.aborted) return;
    for (const failure of failures) readVersions.delete(failure.path);
    for (const [session, version] of readVersions) this.#versions.set(session, version);

    const { factor, minMs, maxMs } = DATABASE_COOLDOWN;
    const now = performance.now();
    const cooldownMs = Math.min(maxMs, Math.max(minMs, factor * (now - start)));
    this.#cooldownEnds.set(path, now + cooldownMs);
    // No event signals that a lock was released, so a new failure is retried once. After that, the database
    // is read again only when it changes.
    if (this.#warn(path, failures[0]?.error)) this.#schedule(path, Math.max(cooldownMs, RETRY_MS));
  }

  async #listFolder(path: string): Promise<void> {
    try {
      // The watch starts before the listing, so that no file that is added in between is missed.
      if ((await stat(path)).isDirectory()) this.#watch(path);
      const mayBeHistory = historyFilter(path);
      const entries = await readdir(path, { withFileTypes: true });
      // Folders come first, so that OpenCode's database is read after its older files and overrides them.
      for (const entry of entries.sort((a, b) => Number(b.isDirectory()) - Number(a.isDirectory()))) {
        const { name } = entry;
        const isWanted = entry.isDirectory()
          ? !name.startsWith(".")
          : TRANSCRIPT.test(name) || DATABASE_NAME.test(name);
        if (isWanted && mayBeHistory(name)) this.#changed.add(join(path, name));
      }
    } catch (error) {
      if (this.#roots.includes(path)) this.#schedule(path, RETRY_MS);
      if (!["ENOENT", "ENOTDIR"].includes(systemCode(error) ?? ""))
        this.#warn(path, `Cannot read ${path}, so its transcripts are not captured. Check its permissions.`);
    }
  }

  #watch(folder: string): void {
    const retryLater = (): void => {
      this.#watchers.get(folder)?.close();
      this.#watchers.delete(folder);
      this.#schedule(folder, RETRY_MS);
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
      this.#watchers.set(folder, watcher.on("error", retryLater));
    } catch (error) {
      // The system may have run out of watches. Listing the folder periodically finds the same changes.
      if (systemCode(error) === undefined) throw error;
      retryLater();
    }
  }

  #noteChange(path: string): void {
    this.#schedule(path, Math.max(DEBOUNCE_MS, (this.#cooldownEnds.get(path) ?? 0) - performance.now()));
  }

  #schedule(path: string, delay: number): void {
    if (this.#stopped || this.#timers.has(path)) return;
    const timer = setTimeout(() => {
      this.#timers.delete(path);
      this.#changed.add(path);
      this.engine.background.wake(this);
    }, delay);
    this.#timers.set(path, timer.unref());
  }

  /** Logs a failure unless it is the same as the path's previous failure. Returns whether it was logged. */
  #warn(path: string, failure: string | undefined): boolean {
    const isNew = failure !== undefined && failure !== this.#lastFailures.get(path);
    if (isNew) log("warn", failure, { path }, this.engine.logger);
    this.#lastFailures.set(path, failure);
    return isNew;
  }
}
