import { existsSync } from "node:fs";
import { historyFolders } from "../clients/clients.js";
import type { ImportReport } from "../importers/import.js";
import { plural } from "../text/fit.js";
import { ProgressBar } from "./progress.js";
import { withMemory } from "./with-memory.js";

type HistoryPlace = ReturnType<typeof historyFolders>[number];

export interface ImportResult extends ImportReport {
  /** The agents' history folders that exist on this machine. It is set only if the user gave no paths. */
  found?: HistoryPlace[];
}

/** The progress bar appears only after this time, so that a quick import shows none. */
const PROGRESS_DELAY_MS = 1000;

/** Returns the agents' history folders that exist on this machine. */
export function localHistory(): HistoryPlace[] {
  return historyFolders().filter(({ folder }) => existsSync(folder));
}

/** Imports the paths with a progress bar. Without paths, it imports the history of the agents on this
 *  machine. Ctrl-C stops the import. */
export async function runImport(paths: readonly string[], dry_run: boolean): Promise<ImportResult> {
  const found = paths.length === 0 ? localHistory() : undefined;
  const bar = new ProgressBar();
  const stopping = new AbortController();
  const start = performance.now();
  const stop = (): void => stopping.abort();
  const progress = (bytes: number, total: number, messages: number): void => {
    if (performance.now() > start + PROGRESS_DELAY_MS)
      bar.show("importing", bytes, total, `(${plural(messages, "message")})`);
  };
  process.once("SIGINT", stop).once("SIGTERM", stop);
  try {
    const options = { dry_run, progress, signal: stopping.signal, may_be_empty: found !== undefined };
    const result = await withMemory((memory) =>
      memory.import(found?.map(({ folder }) => folder) ?? paths, options),
    );
    return { ...result, ...(found && { found }) };
  } finally {
    process.off("SIGINT", stop).off("SIGTERM", stop);
    bar.end();
  }
}
