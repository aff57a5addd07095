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
import type { Tally } from "./store-batch.js";

export interface ImportOptions {
  /** Counts what would be added, and stores nothing. */
  dry_run?: boolean | undefined;
  /** Stops at the next write. What was read so far is kept. */
  signal?: AbortSignal | undefined;
  /** Whether a path may hold no conversations. By default that is a failure. */
  may_be_empty?: boolean | undefined;
  /** Chooses among the files, and the sessions of databases, that are found. By default all are read. */
  isWanted?: ((input: Input) => boolean) | undefined;
  progress?: ((bytes: number, total: number, messages: number) => void) | undefined;
}

export interface ImportReport {
  dry_run: boolean;
  interrupted: boolean;
  /** The conversations that got new messages, and how many those are. */
  conversations: number;
  messages: number;
  /** The entries that were read and that the archive already had. */
  known: number;
  files: FileReport[];
  /** The files that could not be read, and the named paths that hold nothing in a known format. */
  failures: { path: string; error: string }[];
  warnings: string[];
}

const NO_FORMAT = `It holds no conversations in a known format (${[...FORMATS.map(({ name }) => name), "carryover"].join(", ")}).`;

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
    goneFolders: new Map(),
    warnings: new Set(),
    pretended: dry_run ? new Set() : undefined,
  };
  const files: FileReport[] = [];
  const found = await Promise.all(paths.map(findInputs));
  for (const each of found) each.inputs = each.inputs.filter(options.isWanted ?? Boolean);
  const total = sum(
    found.flatMap(({ inputs }) => inputs),
    (input) => input.bytes,
  );
  const reader = await openReader(
    engine,
    found.flatMap(({ inputs }) => inputs),
    dry_run,
  );
  let done = 0;
  try {
    for (const [index, { inputs, failures }] of found.entries()) {
      const before = files.length;
      for (const input of inputs) {
        if (signal?.aborted) break;
        const progress = (bytes: number): void => options.progress?.(done + bytes, total, tally.added);
        try {
          files.push(
            await importFile(engine, input.path, reader.portions(input), tally, {
              signal,
              progress,
            }),
          );
        } catch (error) {
          // Trouble with the archive ends the import. Trouble with one file does not.
          if (error instanceof CarryoverError && !["too_large", "invalid_argument"].includes(error.code))
            throw error;
          failures.push({ path: input.path, error: describeFailure(error) });
        }
        if (!signal?.aborted) progress(input.bytes);
        done += input.bytes;
      }
      const own = files.slice(before);
      const nothing = failures.length === 0 && !signal?.aborted && !own.some(({ format }) => format);
      if (nothing && !options.may_be_empty)
        failures.push({ path: absolutePath(paths[index] ?? ""), error: whyNothing(inputs, own) });
    }
  } finally {
    await reader.close();
    for (const each of found) each.close();
  }
  if (!dry_run) {
    await adoptRemovedWorktrees(engine, tally.goneFolders);
    await titleSessions(engine, new Set([...tally.conversations, ...tally.changed]));
  }
  return {
    dry_run,
    interrupted: signal?.aborted ?? false,
    conversations: tally.conversations.size,
    messages: tally.added,
    known: tally.known,
    files,
    failures: found.flatMap(({ failures }) => failures),
    warnings: [...tally.warnings],
  };
}

function whyNothing(inputs: readonly Input[], files: readonly FileReport[]): string {
  if (inputs.every(({ bytes }) => bytes === 0)) return "It is empty.";
  const [first] = files.length === 1 ? files.flatMap(({ problems }) => problems) : [];
  if (!first) return NO_FORMAT;
  const cause = `Line ${first.line} ${first.problem}.`;
  return first.problem === OVER_LIMIT ? cause : `${cause} ${NO_FORMAT}`;
}
