import { unique } from "../core/lists.js";
import { pathInProject } from "../core/project.js";
import { clip, oneLine } from "../text/fit.js";
import { passedLater, passingChecks, ranCommand, runsCheck, shortCommand } from "./commands.js";
import { withoutCommitMessages } from "./shell.js";
import { openTodos } from "./todos.js";
import { type Action, didTouchFiles, errorText, type Turn } from "./turns.js";

// Describes the state of an agent's work as lines of text: the branch, the command that still fails, the open
// to-dos, the uncommitted files and the checks that have passed.

/** How many of the last turns are searched for a failure. Only turns that ran commands are counted. */
const MAX_FAILURE_AGE_TURNS = 3;
/** A failure is no longer reported once this many later commands have succeeded. This does not apply to a
 *  failed build, test or lint. */
const SUCCESSES_TO_DROP_FAILURE = 3;
const MAX_SCANNED_COMMANDS = 200;
const MAX_CHARACTERS = { command: 200, error: 400, todo: 160 };
const MAX_LISTED = { todos: 12, files: 12, checks: 3 };

/** Returns the latest command that failed and has not succeeded since. */
export function openFailure(turns: readonly Turn[]): Action | undefined {
  const commands = turns
    .map(({ actions }) => actions.filter(ranCommand))
    .filter((turnCommands) => turnCommands.length > 0)
    .slice(-MAX_FAILURE_AGE_TURNS)
    .flat()
    .slice(-MAX_SCANNED_COMMANDS);
  return commands.findLast((action, index) => {
    if (!action.failed) return false;
    const later = commands.slice(index + 1);
    const wasAbandoned =
      !runsCheck(action) &&
      later.filter(({ failed }) => failed === false).length >= SUCCESSES_TO_DROP_FAILURE;
    return !wasAbandoned && !passedLater(action, later);
  });
}

export function failureLines(turns: readonly Turn[]): string[] {
  const failure = openFailure(turns);
  if (!failure) return [];
  const actions = turns.flatMap((turn) => turn.actions);
  const laterCommands = actions.slice(actions.indexOf(failure) + 1).filter(ranCommand);
  const latest = laterCommands.at(-1);
  const error = clip(oneLine(errorText(failure)), MAX_CHARACTERS.error);
  const lines = [`last failing command: ${shortCommand(failure, MAX_CHARACTERS.command)}`];
  if (error) lines.push(`its error: ${error}`);
  if (latest?.failed === false)
    lines.push(`last command, which succeeded: ${shortCommand(latest, MAX_CHARACTERS.command / 2)}`);
  return lines;
}

export function todoLines(turns: readonly Turn[], limit: number = MAX_LISTED.todos): string[] {
  const todos = openTodos(turns.flatMap((turn) => turn.actions));
  const lines = todos
    .slice(0, limit)
    .map(
      ({ text, status }) =>
        `${status === "in_progress" ? "in progress" : "to do"}: ${clip(oneLine(text), MAX_CHARACTERS.todo)}`,
    );
  return todos.length > lines.length ? [...lines, `to do: ${todos.length - lines.length} more`] : lines;
}

/** A command that commits every changed file, such as `git add -A`, `git add .` or `git commit -am`. */
const ADDS_ALL = /\badd (?:-A|--all|-u|\.)(?!\S)|\bcommit\b[^\n"']* (?:-[a-z]*a[a-z]*|--all)\b/;
const GIT_ADD_OR_COMMIT = /\bgit (?:-C \S+ )?(?:add|commit) .*/g;
const GIT_COMMIT = /\bgit (?:-C \S+ )?commit\b/;

/** Returns a line that lists the changed files that the agent has not committed. There is no line if the
 *  agent made no commit at all. */
export function uncommittedLines(turns: readonly Turn[], project: string | null): string[] {
  let paths: string[] = [];
  // These are the `git add` and `git commit` commands since the previous commit.
  let gitLines: string[] = [];
  let hasCommitted = false;
  for (const action of turns.flatMap((turn) => turn.actions)) {
    const { changed, commits, failed } = action;
    const command = withoutCommitMessages(action.command ?? "");
    if (didTouchFiles(action)) paths.push(...changed.map((path) => pathInProject(path, project)));
    gitLines.push(...(command.match(GIT_ADD_OR_COMMIT) ?? []));
    if (commits.length === 0 && (failed || !GIT_COMMIT.test(command))) continue;
    paths = pathsLeftOut(paths, gitLines.join("\n"), project);
    gitLines = [];
    hasCommitted = true;
  }
  const uncommitted = unique(paths).filter(isInProject);
  return hasCommitted && uncommitted.length > 0
    ? [`changed since the agent's last commit: ${listed(uncommitted, MAX_LISTED.files)}`]
    : [];
}

/** Returns the paths that the given `git add` and `git commit` commands did not commit. If there is no
 *  `git add`, the staged files are unknown, and all paths count as committed. */
function pathsLeftOut(paths: readonly string[], gitCommands: string, project: string | null): string[] {
  if (ADDS_ALL.test(gitCommands) || !/\badd /.test(gitCommands)) return [];
  const named = gitCommands.split(/[\s"']+/).map((word) => pathInProject(word, project).replace(/\/$/, ""));
  return paths.filter((path) => !named.some((word) => word !== "" && `/${path}/`.includes(`/${word}/`)));
}

/** Returns whether a path is inside the project. The path must come from `pathInProject`, which turns a path
 *  inside the project into a relative one. */
export function isInProject(path: string): boolean {
  return !/^(?:[/~]|\w:|\.\.)/.test(path);
}

/** Joins the first `limit` items with commas, and says how many more there are. */
export function listed(items: readonly string[], limit: number): string {
  const more = items.length > limit ? ` and ${items.length - limit} more` : "";
  return items.slice(0, limit).join(", ") + more;
}

/** Returns the state of the work, the most important line first, so that callers can drop lines from the
 *  end. */
export function stateLines(turns: readonly Turn[], branch: string | null, project: string | null): string[] {
  const checks = passingChecks(turns.flatMap((turn) => turn.actions)).slice(0, MAX_LISTED.checks);
  return [
    ...(branch ? [`branch: ${branch}`] : []),
    ...failureLines(turns),
    ...todoLines(turns),
    ...uncommittedLines(turns, project),
    ...(checks.length > 0 ? [`checks that have passed: ${checks.join("; ")}`] : []),
  ];
}
