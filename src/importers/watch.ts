import { type FSWatcher, watch } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Job } from "../archive/background.js";
import type { Engine } from "../archive/engine.js";
import { MINUTE } from "../core/clock.js";
import { systemCode } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { log } from "../core/log.js";
import { importPaths } from "./import.js";

/** A client writes a turn as several lines, which are gathered for this long. */
const SETTLE_MILLISECONDS = 500;
/** How often a folder that is missing, or cannot be watched, is looked at. */
const RETRY_MILLISECONDS = MINUTE / 4;
const TRANSCRIPT = /\.jsonl?(?:\.[\w.:-]+)?$/i;

/** Imports what is written in the folders of `capture.folders`, now and as it comes. Returns the function
 *  that stops it. Each folder is watched by itself, since Node's recursive watching holds every file open. */
export function watchFolders(engine: Engine): () => void {
  const watchers = new Map<string, FSWatcher>();
  const changed = new Set<string>();
  const timers = new Set<NodeJS.Timeout>();
  let stopped = false;

  const later = (path: string, delay: number): void => {
    const timer = setTimeout(() => {
      timers.delete(timer);
      changed.add(path);
      engine.background.wake(job);
    }, delay);
    timers.add(timer.unref());
  };

  const watchFolder = (folder: string): void => {
    const lost = (): void => {
      watchers.get(folder)?.close();
      watchers.delete(folder);
      later(folder, RETRY_MILLISECONDS);
    };
    try {
      watchers.get(folder)?.close();
      const watcher = watch(folder, { persistent: false }, (_, name) =>
        later(join(folder, name ?? ""), SETTLE_MILLISECONDS),
      );
      if (stopped) watcher.close();
      watchers.set(folder, watcher.on("error", lost));
    } catch (error) {
      // The system may be out of watches. Looking again now and then does the same work.
      if (systemCode(error) === undefined) throw error;
      lost();
    }
  };

  const roots = engine.config.capture.folders.map(absolutePath);
  const job: Job = {
    name: "capture",
    pending: async () => changed.size > 0,
    async step(signal) {
      const [path = ""] = changed;
      changed.delete(path);
      if (TRANSCRIPT.test(path)) {
        const { failures, files } = await importPaths(engine, [path], { signal }).catch((error: unknown) => {
          changed.add(path);
          throw error;
        });
        if (files.some(({ format }) => format) && failures[0])
          log("warn", failures[0].error, { path }, engine.logger);
        return;
      }
      try {
        // Watched before it is listed, so that nothing is added unseen.
        if ((await stat(path)).isDirectory()) watchFolder(path);
        for (const entry of await readdir(path, { withFileTypes: true })) {
          if (entry.isDirectory() ? !entry.name.startsWith(".") : TRANSCRIPT.test(entry.name))
            changed.add(join(path, entry.name));
        }
      } catch (error) {
        if (roots.includes(path)) later(path, RETRY_MILLISECONDS);
        if (!["ENOENT", "ENOTDIR"].includes(systemCode(error) ?? ""))
          log("warn", `Cannot read ${path}`, {}, engine.logger);
      }
    },
  };

  for (const root of roots) changed.add(root);
  engine.background.wake(job);
  return () => {
    stopped = true;
    for (const timer of timers) clearTimeout(timer);
    for (const watcher of watchers.values()) watcher.close();
  };
}
