import type { Engine } from "../archive/engine.js";
import type { Restoration } from "./export/restore.js";
import { LISTED_PROBLEMS, type Portion, type Problem, problemOf } from "./portion.js";
import { storeBatch, type Tally } from "./store-batch.js";

export interface FileReport {
  path: string;
  /** Null for a file in no known format. */
  format: string | null;
  added: number;
  /** Messages of turns that the user undid. */
  abandoned: number;
  /** Whether it was left out, from some line on, because of `capture.exclude`. */
  excluded: boolean;
  /** How many lines were damaged or not understood, and the first of them. */
  problem_count: number;
  problems: Problem[];
}

export interface FileOptions {
  signal: AbortSignal | undefined;
  progress(bytes: number): void;
}

/** Stores a file's portions as they are read. Each write notes how far it has come, so it can stop after any. */
export async function importFile(
  engine: Engine,
  path: string,
  portions: AsyncIterable<Portion>,
  tally: Tally,
  { signal, progress }: FileOptions,
): Promise<FileReport> {
  const report: FileReport = {
    path,
    format: null,
    added: 0,
    abandoned: 0,
    excluded: false,
    problem_count: 0,
    problems: [],
  };
  const addedBefore = tally.added;
  const undoneBefore = tally.undone;
  const note = (problems: readonly Problem[], count: number): void => {
    report.problems = [...report.problems, ...problems]
      .sort((a, b) => a.line - b.line)
      .slice(0, LISTED_PROBLEMS);
    report.problem_count += count;
  };

  let restoration: Restoration | undefined;
  for await (const portion of portions) {
    const { format, transcript, exported, last } = portion;
    report.format = format;
    report.excluded = portion.excluded ?? false;
    note(portion.problems, portion.problem_count);
    if (format && transcript)
      await storeBatch(engine, transcript, { source: format, source_path: path }, tally);
    if (exported) {
      const restoring =
        restoration ?? (await (await import("./export/restore.js")).Restoration.begin(engine, tally));
      restoration = restoring;
      for (const { line, record } of exported) {
        const problem = problemOf(() => restoring.read(record), record);
        if (problem) note([{ line, problem }], 1);
        if (restoring.full) await restoring.flush(false);
      }
      if (last || signal?.aborted) await restoring.flush(last);
      report.excluded = restoring.hasExcluded;
    }
    progress(portion.bytes);
    if (signal?.aborted) break;
  }
  return { ...report, added: tally.added - addedBefore, abandoned: tally.undone - undoneBefore };
}
