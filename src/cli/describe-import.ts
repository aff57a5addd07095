import { sep } from "node:path";
import { historyFolders } from "../clients/clients.js";
import { sum, unique } from "../core/lists.js";
import type { FileReport } from "../importers/import-file.js";
import { plural } from "../text/fit.js";
import type { ImportResult } from "./run-import.js";

/** Describes an import for the terminal: what was imported, one line for each kind of problem, and what to
 *  try next. */
export function describeImport(result: ImportResult): string {
  const { found, files, dry_run, messages, conversations, known, interrupted } = result;
  if (found?.length === 0) {
    const places = historyFolders().map(({ folder }) => `  ${folder}`);
    return [
      "No agent's history is on this machine. Name a file, folder or zip to import. Looked in:",
      ...places,
    ].join("\n");
  }
  // Files that failed are left out here, because the caller prints each failure with its cause.
  const failed = new Set(result.failures.map(({ path }) => path));
  const reported = files.filter(({ path }) => !failed.has(path));
  const undone = sum(files, (file) => file.abandoned);
  const excluded = files.filter((file) => file.excluded).length;
  const verb = dry_run ? "Would import" : "Imported";
  const total = `${verb} ${plural(messages, "message")} in ${plural(conversations, "conversation")}.`;
  return [
    ...(found ?? []).map(({ agent, folder }) => `Found ${agent}: ${folder}${sep}`),
    ...linesPerFormat(files),
    ...problemLines(reported),
    unknownFormatLine(reported),
    ...result.warnings,
    undone > 0 && `${plural(undone, "message")} of turns that were undone will be in no context or briefing.`,
    excluded > 0 && `Left out ${plural(excluded, "file")} because of capture.exclude.`,
    known > 0 ? `${total} Skipped ${plural(known, "repeat")}.` : total,
    interrupted && "Interrupted. Run it again to go on from here.",
    messages > 0 &&
      !dry_run &&
      !interrupted &&
      'Try "carryover search WORDS", "carryover projects" or "carryover ui".',
  ]
    .filter(Boolean)
    .join("\n");
}

function linesPerFormat(files: readonly FileReport[]): string[] {
  return unique(files.flatMap(({ format }) => format ?? [])).map((name) => {
    const filesOfFormat = files.filter(({ format }) => format === name);
    const added = sum(filesOfFormat, (file) => file.added);
    return `${name}: ${plural(filesOfFormat.length, "file")}, ${plural(added, "new message")}`;
  });
}

/** Matches a quoted value that is followed by a comma. A record's type, as in `type "x",`, is not matched. */
const QUOTED_VALUE = /(?<!type )"[^"]*"(?=,)/g;

/** Returns one line for each kind of problem. Problems that differ only in a quoted value are of one kind,
 *  but problems with different record types are not. */
function problemLines(files: readonly FileReport[]): string[] {
  const allProblems = files.flatMap(({ path, problems }) => problems.map((entry) => ({ path, ...entry })));
  const kindOf = (problem: string): string => problem.replace(QUOTED_VALUE, "");
  const lines = unique(allProblems.map(({ problem }) => kindOf(problem))).map((kind) => {
    const alike = allProblems.filter(({ problem }) => kindOf(problem) === kind);
    const [first] = alike;
    const inFiles = plural(unique(alike.map(({ path }) => path)).length, "file");
    const more =
      alike.length > 1 ? ` (${plural(alike.length, "such line")} in ${inFiles}; --json lists them)` : "";
    return `${first?.path}: line ${first?.line} ${first?.problem}${more}`;
  });
  const unlisted = sum(files, ({ problem_count, problems }) => Math.max(0, problem_count - problems.length));
  return unlisted > 0 ? [...lines, `${plural(unlisted, "more line")} had problems too.`] : lines;
}

function unknownFormatLine(files: readonly FileReport[]): string | undefined {
  const [first, ...others] = files.filter(({ format }) => !format);
  const more = others.length > 0 ? ` (as were ${plural(others.length, "more file")}; --json lists them)` : "";
  return first && `${first.path}: in no known format, and passed over${more}`;
}
