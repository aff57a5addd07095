import { runInNewContext } from "node:vm";
import { invalidArgument, quote, systemCode } from "../core/errors.js";
import { unique } from "../core/lists.js";
import { clip, escapeRegExp, plural } from "../text/fit.js";

export interface LineRequest {
  start_line?: number | undefined;
  end_line?: number | undefined;
  pattern?: string | undefined;
}

const PATTERN_SECONDS = 2;
const SHOWN_LINE_CHARACTERS = 1000;

export function splitLines(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

export function checkRange({ start_line: first = 1, end_line }: LineRequest, lineCount: number): void {
  if (first > Math.max(1, lineCount))
    throw invalidArgument(`start_line is ${first}, but the text has ${plural(lineCount, "line")}.`);
  if (end_line !== undefined && end_line < first)
    throw invalidArgument(`end_line (${end_line}) is before start_line (${first}).`);
}

/** The lines asked for, exactly as they are; or with a pattern, those of them that match, numbered. */
export function selectLines(text: string, request: LineRequest): string {
  const { start_line, end_line, pattern } = request;
  if (start_line === undefined && end_line === undefined && pattern === undefined) return text;
  const first = start_line ?? 1;
  const lines = splitLines(text);
  checkRange(request, lines.length);
  const range = lines.slice(first - 1, end_line);
  return (pattern === undefined ? range : matchingLines(range, first, pattern)).join("");
}

/** Those of the lines that match, each after its number. Of a long one, the part around the match. */
export function matchingLines(lines: readonly string[], first: number, pattern: string): string[] {
  const bare = lines.map((line) =>
    line.endsWith("\n") ? line.slice(0, line.endsWith("\r\n") ? -2 : -1) : line,
  );
  return matchOffsets(bare, pattern).flatMap((offset, index) => {
    if (offset < 0) return [];
    const from = Math.max(0, offset - SHOWN_LINE_CHARACTERS / 2);
    return `${first + index}: ${from > 0 ? "…" : ""}${clip(bare[index]?.slice(from) ?? "", SHOWN_LINE_CHARACTERS)}\n`.toWellFormed();
  });
}

/** Where each line holds the pattern, as typed or as a regular expression; -1 where it does not. The
 *  separate context is there for its time limit, which stops an expression that backtracks without end. */
function matchOffsets(lines: readonly string[], pattern: string): number[] {
  const expressions = unique([escapeRegExp(pattern), pattern]).flatMap(compile);
  const find = (): number[] =>
    lines.map((line) => Math.max(...expressions.map((expression) => line.search(expression))));
  try {
    return runInNewContext("find()", { find }, { timeout: PATTERN_SECONDS * 1000 });
  } catch (error) {
    if (systemCode(error) !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw invalidArgument(
      `The pattern ${quote(pattern)} took over ${PATTERN_SECONDS} seconds. Use a simpler one, or fewer lines.`,
    );
  }
}

function compile(source: string): RegExp[] {
  try {
    return [new RegExp(source, "i")];
  } catch (error) {
    if (error instanceof SyntaxError) return [];
    throw error;
  }
}
