import { existsSync } from "node:fs";
import { sep } from "node:path";
import { historyPlaces } from "../clients/clients.js";
import { sum, unique } from "../core/lists.js";
import type { ImportReport } from "../importers/import.js";
import type { FileReport } from "../importers/import-file.js";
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
const LISTED_FILES = 10;

export function localHistory(): Place[] {
  return historyPlaces().filter(({ folder }) => existsSync(folder));
}

/** Imports the paths, or with none the local agents' history, with a progress bar. Ctrl-C stops it. */
export async function runImport(paths: readonly string[], dry_run: boolean): Promise<ImportResult> {
  const found = paths.length === 0 ? localHistory() : undefined;
  const [bar, stopping, start] = [new ProgressBar(), new AbortController(), performance.now()];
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

export function describeImport(result: ImportResult): string {
  const { found, files, dry_run, messages, conversations, known } = result;
  if (found?.length === 0) {
    const places = historyPlaces().map(({ folder }) => `  ${folder}`);
    return [
      "No agent's history is on this machine. Name a file, folder or zip to import. Looked in:",
      ...places,
    ].join("\n");
  }
  const formats = unique(files.flatMap(({ format }) => format ?? []));
  const ofFormat = (name: string): string => {
    const some = files.filter(({ format }) => format === name);
    return `${name}: ${plural(some.length, "file")}, ${plural(
      sum(some, (file) => file.added),
      "new message",
    )}`;
  };
  const abandoned = sum(files, (file) => file.abandoned);
  const failed = new Set(result.failures.map(({ path }) => path));
  const unknown = files.filter(({ format, path }) => !format && !failed.has(path));
  return [
    ...(found ?? []).map(({ agent, folder }) => `Found ${agent}: ${folder}${sep}`),
    ...formats.map(ofFormat),
    ...files.flatMap(describeProblems),
    ...unknown.slice(0, LISTED_FILES).map(({ path }) => `${path}: in no known format, and passed over`),
    unknown.length > LISTED_FILES &&
      `${plural(unknown.length - LISTED_FILES, "more file")} in no known format; --json lists them.`,
    ...result.warnings,
    abandoned > 0 && `Left out ${plural(abandoned, "record")} of abandoned branches.`,
    `${dry_run ? "Would import" : "Imported"} ${plural(messages, "message")} in ${plural(conversations, "conversation")}.` +
      (known > 0 ? ` Passed over ${plural(known, "repeat")}.` : ""),
    result.interrupted && "Interrupted. Run it again to go on from here.",
  ]
    .filter(Boolean)
    .join("\n");
}

function describeProblems({ path, problems, problem_count }: FileReport): string[] {
  const more = problem_count - problems.length;
  return [
    ...problems.map(({ line, problem }) => `${path}: line ${line} ${problem}`),
    ...(more > 0 ? [`${path}: ${plural(more, "more line")} with problems`] : []),
  ];
}
