import { runs, unique } from "../core/lists.js";
import { pathInProject } from "../core/project.js";
import type { Message } from "../core/types.js";
import { clip, oneLine, plural } from "../text/fit.js";
import { parseArguments } from "../text/message-text.js";
import { commitText } from "../turns/output.js";
import { type Action, errorText, type Turn, touchedFiles } from "../turns/turns.js";
import { commandLabel, entry, speakerLabel } from "./message-lines.js";

// A whole turn as text: all that was said, with the tool calls between it, and their output folded away.

/** From the most to the least. `main` folds what only looked at files, and `folded` every run of actions. */
export type Detail = "all" | "main" | "folded";

/** How much of a command, and of its error, is shown. */
const CHARACTERS = { all: 600, main: 160, folded: 160 };
const LISTED_FILES = 8;

type Step = { action: Action } | { line: string };

/** Paths are given from the project's folder. */
export function turnText(turn: Turn, project: string | null, detail: Detail): string {
  const steps = turn.messages.flatMap((message): Step[] => [
    ...spoken(turn, message).map((line) => ({ line })),
    ...turn.actions.filter((action) => action.message === message).map((action) => ({ action })),
  ]);
  const folds = (step: Step): boolean => "action" in step && isFolded(step.action, detail);
  const relative = (path: string): string => pathInProject(path, project);
  return runs(steps, (step) => folds(step) || step)
    .flatMap((run) => {
      const [first] = run;
      if ("line" in first) return first.line;
      if (!folds(first)) return actionLines(first.action, CHARACTERS[detail], relative);
      return foldedLine(
        run.flatMap((step) => ("action" in step ? step.action : [])),
        relative,
      );
    })
    .join("\n");
}

function spoken(turn: Turn, message: Message): string[] {
  if (message.role !== "tool") {
    const label = message === turn.outcome && turn.actions.length > 0 ? "outcome" : speakerLabel(message);
    return /\S/.test(message.content) ? [entry(label, message.content)] : [];
  }
  const answersCall = turn.actions.some(({ results }) =>
    results.some((result) => result.message === message),
  );
  return answersCall ? [] : [`output: ${outputReference([message])}`];
}

/** What the user said through a tool is never folded. */
function isFolded({ kind, only_looks, commits, results }: Action, detail: Detail): boolean {
  if (detail === "all" || kind === "question" || results.some(({ refusal }) => refusal)) return false;
  return detail === "main" ? kind !== "command" || only_looks === true : commits.length === 0;
}

function actionLines(action: Action, characters: number, relative: (path: string) => string): string[] {
  const { kind, call, command, failed, results, commits } = action;
  const outputs = outputReference(results.map(({ message }) => message));
  const lines = [];
  if (command !== undefined)
    lines.push(entry(commandLabel(failed), `${clip(command, characters)} ${outputs}`));
  else if (kind === "read")
    lines.push(
      entry(failed ? "failed to read" : "read", `${action.read.map(relative).join(", ")} ${outputs}`),
    );
  else if (kind === "change")
    lines.push(
      entry(
        failed ? "failed to change" : "changed",
        `${action.changed.map(relative).join(", ")} [${action.message.id}]`,
      ),
    );
  else {
    const input = Object.values(parseArguments(call.function.arguments) ?? [call.function.arguments]);
    const shown = input
      .map((value) => (typeof value === "string" ? value : JSON.stringify(value)))
      .join(", ");
    const label = `called ${oneLine(call.function.name)}${failed ? ", failed" : ""}`;
    lines.push(entry(label, `${clip(oneLine(shown), characters / 2)} ${outputs}`));
  }

  const error = errorText(action);
  if (error && kind !== "read" && kind !== "change") lines.push(entry("error", clip(error, characters)));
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

/** The ids by which the output is read, and its size. */
function outputReference(messages: readonly Message[]): string {
  const filled = messages.filter(({ content }) => /\S/.test(content));
  const references = filled.map(
    ({ id, content }) => `${id}, ${plural(content.trimEnd().split("\n").length, "line")}`,
  );
  return references.length > 0 ? `[${references.join("; ")}]` : "";
}

function foldedLine(actions: readonly Action[], relative: (path: string) => string): string {
  const touching = actions.filter(touchedFiles);
  const files = (verb: "read" | "changed"): string => {
    const paths = unique(touching.flatMap((action) => action[verb])).map(relative);
    const more = paths.length > LISTED_FILES ? ` and ${paths.length - LISTED_FILES} more` : "";
    return paths.length > 0 ? `${verb} ${paths.slice(0, LISTED_FILES).join(", ")}${more}` : "";
  };
  const failures = actions.filter(({ failed }) => failed).length;
  const parts = [files("changed"), files("read"), failures > 0 ? `${failures} failed` : ""].filter(Boolean);
  return parts.length > 0
    ? entry(plural(actions.length, "call"), parts.join("; "))
    : plural(actions.length, "call");
}
