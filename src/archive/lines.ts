import { runInNewContext } from "node:vm";
import { invalidArgument, quote, systemCode } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { clip, escapeRegExp, plural } from "../text/fit.js";

/** Selects lines of a text. Lines are numbered from 1, and `end_line` is included. */
export interface LineRequest {
  start_line?: number | undefined;
  end_line?: number | undefined;
  /** Keeps only the lines that contain this text or match it as a regular expression. Case is ignored. */
  pattern?: string | undefined;
}

const PATTERN_TIMEOUT_SECONDS = 2;
const SHOWN_LINE_CHARACTERS = 1000;

/** Splits a text into lines, each of which keeps its line break. */
export function splitLines(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

export function checkRange({ start_line: firstLine = 1, end_line }: LineRequest, lineCount: number): void {
  if (firstLine > Math.max(1, lineCount))
    throw invalidArgument(
      `start_line is ${firstLine}, but the text has ${plural(lineCount, "line")}. Give a lower start_line.`,
    );
  if (end_line !== undefined && end_line < firstLine)
    throw invalidArgument(
      `end_line (${end_line}) is before start_line (${firstLine}). Give a higher end_line.`,
    );
}

/** Returns the requested lines unchanged. With a pattern, it returns only the matching lines, with their
 *  numbers. */
export function selectLines(text: string, request: LineRequest): string {
  const { start_line, end_line, pattern } = request;
  if (start_line === undefined && end_line === undefined && pattern === undefined) return text;
  const firstLine = start_line ?? 1;
  const lines = splitLines(text);
  checkRange(request, lines.length);
  const range = lines.slice(firstLine - 1, end_line);
  return (pattern === undefined ? range : matchingLines(range, firstLine, pattern)).join("");
}

/** Returns the lines that match, each prefixed with its number, as in "12: some text". A long line is clipped
 *  to the part around the match. `firstLine` is the number of the first line. */
export function matchingLines(lines: readonly string[], firstLine: number, pattern: string): string[] {
  const contents = lines.map(withoutLineBreak);
  return matchOffsets(contents, pattern).flatMap((offset, index) => {
    if (offset < 0) return [];
    const from = Math.max(0, offset - SHOWN_LINE_CHARACTERS / 2);
    const ellipsis = from > 0 ? "…" : "";
    const excerpt = clip(contents[index]?.slice(from) ?? "", SHOWN_LINE_CHARACTERS);
    return `${firstLine + index}: ${ellipsis}${excerpt}\n`.toWellFormed();
  });
}

function withoutLineBreak(line: string): string {
  if (line.endsWith("\r\n")) return line.slice(0, -2);
  return line.endsWith("\n") ? line.slice(0, -1) : line;
}

/** Returns the offset of the pattern in each line, or -1 for no match. The pattern is tried both as literal
 *  text and as a regular expression. The search runs in a separate VM context only to get a timeout, which
 *  stops an expression that backtracks endlessly. */
function matchOffsets(lines: readonly string[], pattern: string): number[] {
  const expressions = unique([escapeRegExp(pattern), pattern]).flatMap(compile);
  const find = (): number[] =>
    lines.map((line) => Math.max(...expressions.map((expression) => line.search(expression))));
  try {
    return runInNewContext("find()", { find }, { timeout: PATTERN_TIMEOUT_SECONDS * 1000 });
  } catch (error) {
    if (systemCode(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw invalidArgument(
      `The pattern ${quote(pattern)} took over ${PATTERN_TIMEOUT_SECONDS} seconds. ` +
        "Use a simpler pattern, or search fewer lines.",
    );
  }
}

/** Returns a list with the compiled expression, or an empty list if `source` is not a valid regular
 *  expression. */
function compile(source: string): RegExp[] {
  try {
    return [new RegExp(source, "i")];
  } catch (error) {
    if (error instanceof SyntaxError) return [];
    throw error;
  }
}
