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
  const resumed = new Set<string | undefined>();
  const turns = byTurn(results).map((hits) => {
    const resume = resumeCommand(hits[0], project);
    const isNew = !resumed.has(resume);
    resumed.add(resume);
    return describeTurn(hits, query, isNew ? resume : undefined);
  });
  const notes = note ? wrap(plain(withCommands(note)), columns(), Infinity).join("\n") : "";
  const hint = turns.length > 0 ? styled("dim", '"carryover show ID" prints it in full.') : "";
  return [...turns, [notes, hint].filter(Boolean).join("\n")].join("\n\n");
}

/** The hits of one turn come together, at the place of the best. */
function byTurn(hits: readonly Hit[]): [Hit, ...Hit[]][] {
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
  const neighbour = (near: Neighbour): string =>
    styled("dim", fit(plain(`${speakerLabel(near)}: ${near.content}`), width));
  const lines = hits.flatMap((hit) => [
    ...hit.context_before.map(neighbour),
    ...matchLines(hit, query, width),
    ...hit.context_after.map(neighbour),
  ]);
  const use =
    best.file &&
    `${best.file.changed ? "changed" : "read"} ${best.file.path.replace(`${best.project}/`, "")}`;
  return [
    heading(best.line === undefined ? (best.title ?? best.kind) : `${best.title}:${best.line}`, best),
    ...[...(use ? [fit(plain(use), width)] : []), ...lines].map((line) => INDENT + line),
    ...footer([best.turn ?? best.id, resume]),
  ].join("\n");
}

function labelOf({ kind, role, failed, ...hit }: Hit): string {
  if (failed !== undefined) return commandLabel(failed);
  if (role) return speakerLabel({ ...hit, role });
  return hit.shared ? `shared ${kind}` : kind;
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
