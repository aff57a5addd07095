import { groupConsecutive, unique } from "../core/lists.js";
import { pathInProject } from "../core/project.js";
import type { Message } from "../core/types.js";
import { clip, oneLine, plural } from "../text/fit.js";
import { parseArguments } from "../text/message-text.js";
import { commitText } from "../turns/output.js";
import { type Action, didTouchFiles, errorText, type Turn } from "../turns/turns.js";
import { commandLabel, entry, speakerLabel } from "./message-lines.js";

// This file renders a turn as text: what the user and the agent said, with the tool calls in between. Tool
// output is replaced by the id of its message. To "fold" consecutive calls is to collapse them into one line.

/** How much of a turn is shown. `all` shows every call. `main` shows the commands that do more than look at
 *  files, and folds all other calls. `folded` shows the calls that made a git commit, and folds all other
 *  calls. */
export type Detail = "all" | "main" | "folded";

/** The maximum number of characters shown of a command or of its error, at each level of detail. */
const MAX_CHARACTERS = { all: 600, main: 160, folded: 160 };
const MAX_LISTED_FILES = 8;

type Step = { action: Action } | { line: string };

/** Renders a turn as text. Paths are shown relative to the project's folder. */
export function turnText(turn: Turn, project: string | null, detail: Detail): string {
  const steps = turn.messages.flatMap((message): Step[] => [
    ...messageLines(turn, message).map((line) => ({ line })),
    ...turn.actions.filter((action) => action.message === message).map((action) => ({ action })),
  ]);
  const isFoldedStep = (step: Step): boolean => "action" in step && isFolded(step.action, detail);
  const relative = (path: string): string => pathInProject(path, project);
  // Consecutive folded steps form one group. Every other step is a group by itself.
  return groupConsecutive(steps, (step) => isFoldedStep(step) || step)
    .flatMap((run) => {
      const [first] = run;
      if ("line" in first) return first.line;
      if (!isFoldedStep(first)) return actionLines(first.action, MAX_CHARACTERS[detail], relative);
      return foldedLine(
        run.flatMap((step) => ("action" in step ? step.action : [])),
        relative,
      );
    })
    .join("\n");
}

function messageLines(turn: Turn, message: Message): string[] {
  if (message.role !== "tool") {
    const label = message === turn.outcome && turn.actions.length > 0 ? "outcome" : speakerLabel(message);
    return /\S/.test(message.content) ? [entry(label, message.content)] : [];
  }
  const answersCall = turn.actions.some(({ results }) =>
    results.some((result) => result.message === message),
  );
  return answersCall ? [] : [`output: ${outputReference([message])}`];
}

/** Returns whether a tool call is folded. A call through which the user answered or refused is never
 *  folded. */
function isFolded({ kind, only_inspects, commits, results }: Action, detail: Detail): boolean {
  if (detail === "all" || kind === "question" || results.some(({ refusal }) => refusal)) return false;
  return detail === "main" ? kind !== "command" || only_inspects === true : commits.length === 0;
}

function actionLines(action: Action, maxCharacters: number, relative: (path: string) => string): string[] {
  const { kind, call, command, failed, results, commits } = action;
  const outputs = outputReference(results.map(({ message }) => message));
  const lines = [];
  if (command !== undefined) {
    lines.push(entry(commandLabel(failed), `${clip(command, maxCharacters)} ${outputs}`));
  } else if (kind === "read") {
    const paths = action.read.map(relative).join(", ");
    lines.push(entry(failed ? "failed to read" : "read", `${paths} ${outputs}`));
  } else if (kind === "change") {
    const paths = action.changed.map(relative).join(", ");
    lines.push(entry(failed ? "failed to change" : "changed", `${paths} [${action.message.id}]`));
  } else {
    const input = Object.values(parseArguments(call.function.arguments) ?? [call.function.arguments]);
    const shown = input
      .map((value) => (typeof value === "string" ? value : JSON.stringify(value)))
      .join(", ");
    const label = `called ${oneLine(call.function.name)}${failed ? ", failed" : ""}`;
    lines.push(entry(label, `${clip(oneLine(shown), maxCharacters / 2)} ${outputs}`));
  }

  const error = errorText(action);
  if (error && kind !== "read" && kind !== "change") lines.push(entry("error", clip(error, maxCharacters)));
  for (const commit of commits) lines.push(entry("committed", commitText(commit)));
  for (const { message, refusal } of results) {
    if (refusal)
      lines.push(
        entry("user, stopping it", message.content.slice(refusal.start, refusal.end) || "(no reason given)"),
      );
    else if (kind === "question" && !failed) lines.push(entry("user, answering", message.content));
  }
  return lines;
}

/** Returns the ids and line counts of tool results, such as "[msg_01J…, 12 lines]", so that they can be
 *  expanded. */
function outputReference(messages: readonly Message[]): string {
  const nonEmpty = messages.filter(({ content }) => /\S/.test(content));
  const references = nonEmpty.map(
    ({ id, content }) => `${id}, ${plural(content.trimEnd().split("\n").length, "line")}`,
  );
  return references.length > 0 ? `[${references.join("; ")}]` : "";
}

function foldedLine(actions: readonly Action[], relative: (path: string) => string): string {
  const fileActions = actions.filter(didTouchFiles);
  const files = (verb: "read" | "changed"): string => {
    const paths = unique(fileActions.flatMap((action) => action[verb])).map(relative);
    const more = paths.length > MAX_LISTED_FILES ? ` and ${paths.length - MAX_LISTED_FILES} more` : "";
    return paths.length > 0 ? `${verb} ${paths.slice(0, MAX_LISTED_FILES).join(", ")}${more}` : "";
  };
  const failures = actions.filter(({ failed }) => failed).length;
  const parts = [files("changed"), files("read"), failures > 0 ? `${failures} failed` : ""].filter(Boolean);
  return parts.length > 0
    ? entry(plural(actions.length, "call"), parts.join("; "))
    : plural(actions.length, "call");
}
