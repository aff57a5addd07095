import { commandLabel, speakerLabel } from "../archive/message-lines.js";
import { resumeCommand } from "../clients/resume.js";
import { unique } from "../core/lists.js";
import { currentProject } from "../core/project.js";
import type { Hit, Neighbour, SearchResult } from "../search/types.js";
import { characterStart } from "../text/fit.js";
import { marks } from "../text/marks.js";
import { anyOf, columns, fit, footer, hasColour, heading, INDENT, plain, styled, wrap } from "./layout.js";
import { withCommands } from "./terminal.js";

// A search's result for a person: a few lines a hit, none of them wider than the terminal.

const MATCH_LINES = 2;
/** How many characters are shown before the first marked word. */
const LEAD = 30;

export function describeHits({ results, note }: SearchResult, query: string): string {
  const project = currentProject();
  const resumable = new Set<string>();
  const hits = results.map((hit) => {
    const resume = resumeCommand(hit, project);
    const isNew = resume !== undefined && !resumable.has(resume);
    if (resume) resumable.add(resume);
    return describeHit(hit, query, isNew ? resume : undefined);
  });
  const notes = note ? wrap(plain(withCommands(note)), columns(), Infinity).join("\n") : "";
  const hint = hits.length > 0 ? styled("dim", '"carryover show ID" prints a hit in full.') : "";
  return [...hits, notes, hint].filter(Boolean).join("\n\n");
}

function describeHit(hit: Hit, query: string, resume: string | undefined): string {
  const width = columns() - INDENT.length;
  const neighbour = (near: Neighbour): string =>
    styled("dim", fit(plain(`${speakerLabel(near)}: ${near.content}`), width));
  const lines = [
    ...hit.context_before.map(neighbour),
    ...matchLines(hit, query, width),
    ...hit.context_after.map(neighbour),
  ];
  return [
    heading(hit.line === undefined ? (hit.title ?? hit.kind) : `${hit.title}:${hit.line}`, hit),
    ...lines.map((line) => INDENT + line),
    ...footer([hit.turn ?? hit.id, resume]),
  ].join("\n");
}

function labelOf({ kind, role, failed, file, ...hit }: Hit): string {
  const who =
    kind === "command" ? commandLabel(failed ?? null) : role ? speakerLabel({ ...hit, role }) : kind;
  return file ? `${file.changed ? "changed" : "read"} it; ${who}` : who;
}

/** Without colour, the words that matched are put in guillemets. A command is left as it can be run. */
function matchLines(hit: Hit, query: string, width: number): string[] {
  const text = plain(hit.content);
  const pattern = anyOf([plain(query.replaceAll('"', "")), ...marks(query, text)]);
  const start = hit.kind === "command" ? 0 : bestStart(text, pattern, MATCH_LINES * width);
  const shown = `${start > 0 ? "…" : ""}${text.slice(start)}`;
  const marked =
    hasColour() || hit.kind === "command" ? shown : shown.replace(pattern, "«$&»").replaceAll("» «", " ");
  const lines = wrap(`${plain(labelOf(hit))}: ${marked}`, width, MATCH_LINES);
  return lines.map((line) => line.replace(pattern, (found) => styled("marked", found)));
}

/** Where to start, so that most of the words that matched are within about `length` characters. */
function bestStart(text: string, pattern: RegExp, length: number): number {
  const found = [...text.matchAll(pattern)];
  const room = 0.8 * length - LEAD;
  const worth = (from: number): number => {
    const within = found.filter(({ index }) => index >= from && index < from + room);
    return unique(within.map(([piece]) => piece.toLowerCase())).join("").length;
  };
  const best = [0, ...found.map(({ index }) => index)].reduce((most, from) =>
    worth(from) > worth(most) ? from : most,
  );
  if (best <= LEAD || text.length <= room) return 0;
  const space = text.indexOf(" ", best - LEAD);
  return space >= 0 && space < best ? space + 1 : characterStart(text, best - LEAD);
}
