import { unique } from "../core/lists.js";
import { pathInProject } from "../core/project.js";
import { clip, oneLine } from "../text/fit.js";
import { passedLater, passingChecks, ranCommand, runsCheck, shortCommand } from "./commands.js";
import { openTodos } from "./todos.js";
import { type Action, errorText, type Turn, touchedFiles } from "./turns.js";

// Where work stands after some turns, as lines of text.

/** A failure that the agent has gone on from for more turns of commands than this no longer matters. */
const FAILURE_TURNS = 3;
/** Nor does one that was no build, test or lint, once this many commands have succeeded after it. */
const COMMANDS_SINCE = 3;
const READ_COMMANDS = 200;
const CHARACTERS = { command: 200, error: 400, todo: 160 };
const LISTED = { todos: 12, files: 12, checks: 3 };

/** The latest command that failed and has not succeeded since. */
export function openFailure(turns: readonly Turn[]): Action | undefined {
  const commands = turns
    .map(({ actions }) => actions.filter(ranCommand))
    .filter((some) => some.length > 0)
    .slice(-FAILURE_TURNS)
    .flat()
    .slice(-READ_COMMANDS);
  return commands.findLast((action, index) => {
    if (!action.failed) return false;
    const later = commands.slice(index + 1);
    const wasLeftBehind =
      !runsCheck(action) && later.filter(({ failed }) => failed === false).length >= COMMANDS_SINCE;
    return !wasLeftBehind && !passedLater(action, later);
  });
}

export function failureLines(turns: readonly Turn[]): string[] {
  const failure = openFailure(turns);
  if (!failure) return [];
  const actions = turns.flatMap((turn) => turn.actions);
  const since = actions.slice(actions.indexOf(failure) + 1).filter(ranCommand);
  const latest = since.at(-1);
  const error = clip(oneLine(errorText(failure)), CHARACTERS.error);
  const lines = [`last failing command: ${shortCommand(failure, CHARACTERS.command)}`];
  if (error) lines.push(`its error: ${error}`);
  if (latest?.failed === false)
    lines.push(`last command, which succeeded: ${shortCommand(latest, CHARACTERS.command / 2)}`);
  return lines;
}

export function todoLines(turns: readonly Turn[], most: number = LISTED.todos): string[] {
  const todos = openTodos(turns.flatMap((turn) => turn.actions));
  const lines = todos
    .slice(0, most)
    .map(
      ({ text, status }) =>
        `${status === "in_progress" ? "in progress" : "to do"}: ${clip(oneLine(text), CHARACTERS.todo)}`,
    );
  return todos.length > lines.length ? [...lines, `to do: ${todos.length - lines.length} more`] : lines;
}

/** What makes git take every changed file, as far as a command shows. */
const ADDS_ALL = /\badd (?:-A|--all|-u|\.)(?!\S)|\bcommit\b[^\n"']* (?:-[a-z]*a[a-z]*|--all)\b/;

/** The changed files that no commit of the agent's has taken, if it made one. */
export function uncommittedLines(turns: readonly Turn[], project: string | null): string[] {
  let paths: string[] = [];
  let adding = "";
  let hasCommitted = false;
  for (const action of turns.flatMap((turn) => turn.actions)) {
    const { command = "", changed, commits, failed } = action;
    if (touchedFiles(action)) paths.push(...changed.map((path) => pathInProject(path, project)));
    adding +=
      command
        .match(/\bgit (?:-C \S+ )?(?:add|commit) .*/g)
        ?.join("\n")
        .concat("\n") ?? "";
    if (commits.length === 0 && (failed || !/\bgit (?:-C \S+ )?commit\b/.test(command))) continue;
    const named = adding.split(/[\s"']+/).map((word) => pathInProject(word, project).replace(/\/$/, ""));
    const isNamed = (path: string): boolean =>
      named.some((word) => word !== "" && `/${path}/`.includes(`/${word}/`));
    paths = ADDS_ALL.test(adding) || !/\badd /.test(adding) ? [] : paths.filter((path) => !isNamed(path));
    adding = "";
    hasCommitted = true;
  }
  const left = unique(paths).filter(isInProject);
  return hasCommitted && left.length > 0
    ? [`changed since the agent's last commit: ${listed(left, LISTED.files)}`]
    : [];
}

/** For a path that `pathInProject` has been through. */
export function isInProject(path: string): boolean {
  return !/^(?:[/~]|\w:|\.\.)/.test(path);
}

export function listed(items: readonly string[], most: number): string {
  const more = items.length > most ? ` and ${items.length - most} more` : "";
  return items.slice(0, most).join(", ") + more;
}

/** The most important line comes first, so that the lines can be cut from the end. */
export function stateLines(turns: readonly Turn[], branch: string | null, project: string | null): string[] {
  const checks = passingChecks(turns.flatMap((turn) => turn.actions)).slice(0, LISTED.checks);
  return [
    ...(branch ? [`branch: ${branch}`] : []),
    ...failureLines(turns),
    ...todoLines(turns),
    ...uncommittedLines(turns, project),
    ...(checks.length > 0 ? [`checks that have passed: ${checks.join("; ")}`] : []),
  ];
}
