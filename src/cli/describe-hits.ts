import { commandLabel, speakerLabel } from "../archive/message-lines.js";
import { resumeCommand } from "../clients/resume.js";
import { unique } from "../core/lists.js";
import { currentProject } from "../core/project.js";
import type { Hit, Neighbour, SearchResult } from "../search/types.js";
import { characterStart } from "../text/fit.js";
import { wordsToHighlight } from "../text/marks.js";
import {
  anyOf,
  columns,
  fit,
  footer,
  hasColour,
  heading,
  INDENT,
  printableLine,
  styled,
  wrap,
} from "./layout.js";
import { withCommands } from "./terminal.js";

// Formats search results for a terminal. Each hit takes a few lines, and no line is wider than the terminal.

/** The maximum number of lines that the text of one hit takes. */
const MATCH_LINES = 2;
/** How many characters are shown before the first highlighted word. */
const LEAD_CHARACTERS = 30;
/** The share of a hit's lines that is assumed to hold its text. The label and word wrapping take the rest. */
const USABLE_SHARE = 0.8;

export function describeHits({ results, note }: SearchResult, query: string): string {
  const project = currentProject();
  const shownResumeCommands = new Set<string | undefined>();
  const turns = groupByTurn(results).map((hits) => {
    const resume = resumeCommand(hits[0], project);
    const isNew = !shownResumeCommands.has(resume);
    shownResumeCommands.add(resume);
    return describeTurn(hits, query, isNew ? resume : undefined);
  });
  const notes = note ? wrap(printableLine(withCommands(note)), columns(), Infinity).join("\n") : "";
  const hint = turns.length > 0 ? styled("dim", '"carryover show ID" prints it in full.') : "";
  return [...turns, [notes, hint].filter(Boolean).join("\n")].join("\n\n");
}

/** Groups hits by turn. Each group takes the rank of its best hit. */
function groupByTurn(hits: readonly Hit[]): [Hit, ...Hit[]][] {
  const groups = new Map<string | Hit, [Hit, ...Hit[]]>();
  for (const hit of hits) {
    const key = hit.turn ?? hit;
    groups.set(key, [...(groups.get(key) ?? []), hit] as [Hit, ...Hit[]]);
  }
  return [...groups.values()];
}

function describeTurn(hits: readonly [Hit, ...Hit[]], query: string, resume: string | undefined): string {
  const [best] = hits;
  const width = columns() - INDENT.length;
  const neighbourLine = (neighbour: Neighbour): string =>
    styled("dim", fit(printableLine(`${speakerLabel(neighbour)}: ${neighbour.content}`), width));
  const lines = hits.flatMap((hit) => [
    ...hit.context_before.map(neighbourLine),
    ...matchLines(hit, query, width),
    ...hit.context_after.map(neighbourLine),
  ]);
  const fileUse =
    best.file &&
    `${best.file.changed ? "changed" : "read"} ${best.file.path.replace(`${best.project}/`, "")}`;
  return [
    heading(best.line === undefined ? (best.title ?? best.kind) : `${best.title}:${best.line}`, best),
    ...[...(fileUse ? [fit(printableLine(fileUse), width)] : []), ...lines].map((line) => INDENT + line),
    ...footer([best.turn ?? best.id, resume]),
  ].join("\n");
}

function labelOf({ kind, role, failed, ...hit }: Hit): string {
  if (failed !== undefined) return commandLabel(failed);
  if (role) return speakerLabel({ ...hit, role });
  return hit.shared ? `shared ${kind}` : kind;
}

/** Returns the lines that show a hit's text, with the matching words highlighted. Without colour, the words
 *  are put between « and ». A shell command gets no such marks, so that it can be copied and run. */
function matchLines(hit: Hit, query: string, width: number): string[] {
  const text = printableLine(hit.content);
  const pattern = anyOf([printableLine(query.replaceAll('"', "")), ...wordsToHighlight(query, text)]);
  const start = hit.kind === "command" ? 0 : bestStart(text, pattern, MATCH_LINES * width);
  const shown = `${start > 0 ? "…" : ""}${text.slice(start)}`;
  const marked =
    hasColour() || hit.kind === "command" ? shown : shown.replace(pattern, "«$&»").replaceAll("» «", " ");
  const lines = wrap(`${printableLine(labelOf(hit))}: ${marked}`, width, MATCH_LINES);
  return lines.map((line) => line.replace(pattern, (found) => styled("marked", found)));
}

/** Returns the offset from which an excerpt of about `length` characters shows the most matching words. */
function bestStart(text: string, pattern: RegExp, length: number): number {
  const found = [...text.matchAll(pattern)];
  const room = USABLE_SHARE * length - LEAD_CHARACTERS;
  const matchedLength = (from: number): number => {
    const within = found.filter(({ index }) => index >= from && index < from + room);
    return unique(within.map(([piece]) => piece.toLowerCase())).join("").length;
  };
  const bestOffset = [0, ...found.map(({ index }) => index)].reduce((best, from) =>
    matchedLength(from) > matchedLength(best) ? from : best,
  );
  if (bestOffset <= LEAD_CHARACTERS || text.length <= room) return 0;
  const space = text.indexOf(" ", bestOffset - LEAD_CHARACTERS);
  return space >= 0 && space < bestOffset ? space + 1 : characterStart(text, bestOffset - LEAD_CHARACTERS);
}
