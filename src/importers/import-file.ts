import type { Engine } from "../archive/engine.js";
import type { Restoration } from "./export/restore.js";
import { MAX_LISTED_PROBLEMS, type Portion, type Problem, problemOf } from "./portion.js";
import { storePortion, type Tally } from "./store-portion.js";

/** The result of importing one file. */
export interface FileReport {
  path: string;
  /** The name of the file's format, or null if the format is unknown. */
  format: string | null;
  /** The number of messages that were added. */
  added: number;
  /** The number of messages in turns that the user undid. */
  abandoned: number;
  /** Whether all or part of the file was left out because of `capture.exclude`. */
  excluded: boolean;
  /** The number of problems with lines that were damaged or not understood. */
  problem_count: number;
  /** The first few of those problems. */
  problems: Problem[];
}

export interface FileOptions {
  signal: AbortSignal | undefined;
  progress(bytes: number): void;
}

/** Stores the portions of a file as they are read. Each write of a transcript records how far the file has
 *  been read, so the import can stop after any write and resume later. */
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
  const addProblems = (problems: readonly Problem[], count: number): void => {
    report.problems = [...report.problems, ...problems]
      .sort((a, b) => a.line - b.line)
      .slice(0, MAX_LISTED_PROBLEMS);
    report.problem_count += count;
  };

  let restoration: Restoration | undefined;
  for await (const portion of portions) {
    const { format, transcript, exported, last } = portion;
    report.format = format;
    report.excluded = portion.excluded ?? false;
    addProblems(portion.problems, portion.problem_count);
    if (format && transcript)
      await storePortion(engine, transcript, { source: format, source_path: path }, tally);
    if (exported) {
      // The module is loaded only when it is needed, since most imports are of transcripts.
      const { Restoration } = await import("./export/restore.js");
      const restorer: Restoration = restoration ?? (await Restoration.begin(engine, tally));
      restoration = restorer;
      for (const { line, record } of exported) {
        const problem = problemOf(() => restorer.read(record), record);
        if (problem) addProblems([{ line, problem }], 1);
        if (restorer.isFull) await restorer.flush(false);
      }
      if (last || signal?.aborted) await restorer.flush(last);
      report.excluded = restorer.hasExcluded;
    }
    progress(portion.bytes);
    if (signal?.aborted) break;
  }
  return { ...report, added: tally.added - addedBefore, abandoned: tally.undone - undoneBefore };
}
