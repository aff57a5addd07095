import measureWidth from "string-width";
import { projectName } from "../core/project.js";
import { escapeRegExp, oneLine } from "../text/fit.js";

// Helpers that fit text to the width of the terminal.

const DEFAULT_COLUMNS = 100;
const MIN_COLUMNS = 40;
const MIN_TITLE_COLUMNS = 30;
export const INDENT = "  ";
/** Matches text in which every character takes one column: Latin letters, common punctuation, arrows and box
 *  lines. For such text, Unicode's width tables are skipped, because loading them takes longer than a
 *  search. */
const NARROW = /^[ -~\u00a0-\u00a8\u00aa-\u00ac\u00af-\u02ff\u2010-\u2027\u2190-\u2193\u2500-\u257f]*$/;

let graphemes: Intl.Segmenter | undefined;

function stringWidth(text: string): number {
  return NARROW.test(text) ? text.length : measureWidth(text);
}

export function columns(): number {
  const width = process.stdout.columns || Number(process.env.COLUMNS) || DEFAULT_COLUMNS;
  return Math.max(MIN_COLUMNS, width);
}

/** Returns the text on one line, with control characters replaced so that the terminal does not act on
 *  them. */
export function printableLine(text: string): string {
  return oneLine(text).replace(/\p{Cc}/gu, "\ufffd");
}

/** Cuts a text to at most `width` columns, and ends it with an ellipsis if it was cut. */
export function fit(text: string, width: number): string {
  if (stringWidth(text) <= width) return text;
  return `${prefixThatFits(text, width - 1).trimEnd()}…`;
}

function prefixThatFits(text: string, width: number): string {
  // The character after the cut is tested too, because it could be a combining accent on the last character.
  if (NARROW.test(text.slice(0, width + 1))) return text.slice(0, Math.max(0, width));
  graphemes ??= new Intl.Segmenter();
  let kept = "";
  let columnsLeft = width;
  for (const { segment } of graphemes.segment(text)) {
    columnsLeft -= stringWidth(segment);
    if (columnsLeft < 0) break;
    kept += segment;
  }
  return kept;
}

/** Breaks a text at spaces into at most `maxLines` lines. */
export function wrap(text: string, width: number, maxLines: number): string[] {
  if (maxLines === 1 || stringWidth(text) <= width) return [fit(text, width)];
  const longest = prefixThatFits(text, width);
  const space = text.lastIndexOf(" ", longest.length);
  const line = space > longest.length / 2 ? longest.slice(0, space) : longest;
  return [line, ...wrap(text.slice(line.length).trimStart(), width, maxLines - 1)];
}

/** Returns a regular expression that matches any of the texts, ignoring case and preferring the longest. */
export function anyOf(pieces: readonly string[]): RegExp {
  const sorted = pieces.filter(Boolean).sort((a, b) => b.length - a.length);
  return new RegExp(sorted.map(escapeRegExp).join("|") || "(?!)", "gi");
}

const STYLES = { bold: "1", dim: "2", marked: "1;33" };

export function hasColour(): boolean {
  return process.stdout.isTTY === true && process.stdout.hasColors();
}

export function styled(style: keyof typeof STYLES, text: string): string {
  return hasColour() && text ? `\u001b[${STYLES[style]}m${text}\u001b[0m` : text;
}

interface Origin {
  project: string | null;
  branch?: string | undefined;
  age: string;
}

/** Returns a line with a title, followed by its project, branch and age. */
export function heading(rawTitle: string, { project, branch, age }: Origin): string {
  const title = printableLine(rawTitle);
  const place = printableLine([project && projectName(project), branch].filter(Boolean).join(" on "));
  const when = ` · ${age}`;
  const minTitleWidth = Math.min(stringWidth(title), MIN_TITLE_COLUMNS, Math.floor(columns() / 3));
  const details = (place && fit(` · ${place}`, columns() - when.length - minTitleWidth)) + when;
  return styled("bold", fit(title, columns() - stringWidth(details))) + styled("dim", details);
}

/** Returns the lines for some ids and commands: one line if they fit, and otherwise a line for each. They are
 *  never cut, so that they can be copied. */
export function footer(items: readonly (string | undefined)[]): string[] {
  const printableItems = items.flatMap((item) => (item ? printableLine(item) : []));
  const together = printableItems.join(" · ");
  const lines = stringWidth(INDENT + together) <= columns() ? [together] : printableItems;
  return lines.map((line) => INDENT + styled("dim", line));
}
