import { existsSync } from "node:fs";
import { historyPlaces } from "../clients/clients.js";
import type { ImportReport } from "../importers/import.js";
import { plural } from "../text/fit.js";
import { ProgressBar } from "./progress.js";
import { withMemory } from "./with-memory.js";

type Place = ReturnType<typeof historyPlaces>[number];

export interface ImportResult extends ImportReport {
  /** When no path was named: the agents' folders that are on this machine. */
  found?: Place[];
}

/** An import that is over sooner shows no progress. */
const QUIET_MILLISECONDS = 1000;

export function localHistory(): Place[] {
  return historyPlaces().filter(({ folder }) => existsSync(folder));
}

/** Imports the paths, or with none the local agents' history, with a progress bar. Ctrl-C stops it. */
export async function runImport(paths: readonly string[], dry_run: boolean): Promise<ImportResult> {
  const found = paths.length === 0 ? localHistory() : undefined;
  const bar = new ProgressBar();
  const stopping = new AbortController();
  const start = performance.now();
  const stop = (): void => stopping.abort();
  const progress = (bytes: number, total: number, messages: number): void => {
    if (performance.now() > start + QUIET_MILLISECONDS)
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
