import type { Engine } from "../archive/engine.js";
import { CarryoverError } from "../core/errors.js";
import { absolutePath } from "../core/home.js";
import { sum } from "../core/lists.js";
import { titleSessions } from "../knowledge/session-titles.js";
import { FORMATS } from "./formats/index.js";
import { type FileReport, importFile } from "./import-file.js";
import { describeFailure, findInputs, type Input } from "./inputs.js";
import { openReader } from "./reader.js";
import { OVER_LIMIT } from "./records.js";
import { adoptRemovedWorktrees } from "./removed-worktrees.js";
import type { Tally } from "./store-portion.js";

/** The options of `Memory.import`. */
export interface ImportOptions {
  /** If true, the import counts the messages that it would add, and stores nothing. */
  dry_run?: boolean | undefined;
  /** Stops the import after the current write. The messages that were stored until then are kept. */
  signal?: AbortSignal | undefined;
  /** If true, a path that holds no conversations is not reported as a failure. */
  may_be_empty?: boolean | undefined;
  /** Selects which of the files and database sessions under the paths are read. By default all are read. */
  isWanted?: ((input: Input) => boolean) | undefined;
  /** Is called with the bytes read so far, the total bytes, and the number of messages added so far. */
  progress?: ((bytes: number, totalBytes: number, messages: number) => void) | undefined;
}

/** The result of `Memory.import`. */
export interface ImportReport {
  dry_run: boolean;
  /** Whether the import was stopped by its `signal`. */
  interrupted: boolean;
  /** The number of conversations that got new messages. */
  conversations: number;
  /** The number of messages that were added. */
  messages: number;
  /** The number of entries that were read but were in the archive already. */
  known: number;
  files: FileReport[];
  /** The files that could not be read, and the given paths that hold nothing in a known format. */
  failures: { path: string; error: string }[];
  warnings: string[];
}

const FORMAT_NAMES = [...FORMATS.map(({ name }) => name), "carryover"];
const NO_FORMAT = `It holds no conversations in a known format (${FORMAT_NAMES.join(", ")}).`;

/** Imports the conversations in files, folders, zips and clients' databases. Messages that the archive has
 *  already are skipped, so importing a path again is safe. */
export async function importPaths(
  engine: Engine,
  paths: readonly string[],
  options: ImportOptions,
): Promise<ImportReport> {
  const { dry_run = false, signal } = options;
  const tally: Tally = {
    added: 0,
    known: 0,
    undone: 0,
    conversations: new Set(),
    changed: new Set(),
    deletedFolders: new Map(),
    warnings: new Set(),
    dryRunSources: dry_run ? new Set() : undefined,
  };
  const files: FileReport[] = [];
  const inputSets = await Promise.all(paths.map(findInputs));
  for (const inputSet of inputSets) inputSet.inputs = inputSet.inputs.filter(options.isWanted ?? Boolean);
  const allInputs = inputSets.flatMap(({ inputs }) => inputs);
  const totalBytes = sum(allInputs, (input) => input.bytes);
  const reader = await openReader(engine, allInputs, dry_run);
  let doneBytes = 0;
  try {
    for (const [index, { inputs, failures }] of inputSets.entries()) {
      const firstReportIndex = files.length;
      for (const input of inputs) {
        if (signal?.aborted) break;
        const progress = (bytes: number): void =>
          options.progress?.(doneBytes + bytes, totalBytes, tally.added);
        try {
          files.push(
            await importFile(engine, input.path, reader.portions(input), tally, {
              signal,
              progress,
            }),
          );
        } catch (error) {
          // An error from the archive ends the whole import. An error in one file is only reported.
          if (error instanceof CarryoverError && !["too_large", "invalid_argument"].includes(error.code))
            throw error;
          failures.push({ path: input.path, error: describeFailure(error) });
        }
        if (!signal?.aborted) progress(input.bytes);
        doneBytes += input.bytes;
      }
      const pathReports = files.slice(firstReportIndex);
      const isEmpty = failures.length === 0 && !signal?.aborted && !pathReports.some(({ format }) => format);
      if (isEmpty && !options.may_be_empty)
        failures.push({
          path: absolutePath(paths[index] ?? ""),
          error: explainEmptyPath(inputs, pathReports),
        });
    }
  } finally {
    await reader.close();
    for (const inputSet of inputSets) inputSet.close();
  }
  if (!dry_run) {
    await adoptRemovedWorktrees(engine, tally.deletedFolders);
    await titleSessions(engine, new Set([...tally.conversations, ...tally.changed]));
  }
  return {
    dry_run,
    interrupted: signal?.aborted ?? false,
    conversations: tally.conversations.size,
    messages: tally.added,
    known: tally.known,
    files,
    failures: inputSets.flatMap(({ failures }) => failures),
    warnings: [...tally.warnings],
  };
}

function explainEmptyPath(inputs: readonly Input[], files: readonly FileReport[]): string {
  if (inputs.every(({ bytes }) => bytes === 0)) return "It is empty, so there is nothing to import.";
  const [firstProblem] = files.length === 1 ? files.flatMap(({ problems }) => problems) : [];
  if (!firstProblem) return NO_FORMAT;
  const cause = `Line ${firstProblem.line} ${firstProblem.problem}.`;
  return firstProblem.problem === OVER_LIMIT ? cause : `${cause} ${NO_FORMAT}`;
}
