import type { Engine } from "../archive/engine.js";
import { saveProgress } from "../store/imports.js";
import type { Restoration } from "./export/restore.js";
import { LISTED_PROBLEMS, type Portion, type Problem, problemOf } from "./read-file.js";
import { storeBatch, type Tally } from "./store-batch.js";

export interface FileReport {
  path: string;
  /** Null for a file in no known format. */
  format: string | null;
  added: number;
  /** Records of branches that the person went back from. */
  abandoned: number;
  /** How many lines were damaged or not understood, and the first of them. */
  problem_count: number;
  problems: Problem[];
}

export interface FileOptions {
  /** For a dry run: what it would have stored so far. */
  pretended: Set<string> | undefined;
  signal: AbortSignal | undefined;
  progress(bytes: number): void;
}

/** Stores a file's portions as they are read. Each write notes how far it has come, so it can stop after any. */
export async function importFile(
  engine: Engine,
  path: string,
  portions: AsyncIterable<Portion>,
  tally: Tally,
  { pretended, signal, progress }: FileOptions,
): Promise<FileReport> {
  const report: FileReport = { path, format: null, added: 0, abandoned: 0, problem_count: 0, problems: [] };
  const addedBefore = tally.added;
  const note = (problems: readonly Problem[], count: number): void => {
    report.problems = [...report.problems, ...problems]
      .sort((a, b) => a.line - b.line)
      .slice(0, LISTED_PROBLEMS);
    report.problem_count += count;
  };

  let restoration: Restoration | undefined;
  for await (const {
    format,
    bytes,
    problems,
    problem_count,
    abandoned,
    last,
    transcript,
    exported,
  } of portions) {
    report.format = format;
    report.abandoned = abandoned;
    note(problems, problem_count);
    if (format && transcript) {
      const origin = { source: format, source_path: path };
      await storeBatch(engine, transcript, origin, tally, {
        pretended,
        also: (store) => saveProgress(store, transcript.progress),
      });
    }
    if (exported) {
      const restoring =
        restoration ??
        new (await import("./export/restore.js")).Restoration(engine, tally, pretended !== undefined);
      restoration = restoring;
      for (const { line, record } of exported) {
        const problem = problemOf(() => restoring.read(record), record);
        if (problem) note([{ line, problem }], 1);
        if (restoring.full) await restoring.flush(false);
      }
      if (last || signal?.aborted) await restoring.flush(last);
    }
    progress(bytes);
    if (signal?.aborted) break;
  }
  return { ...report, added: tally.added - addedBefore };
}
