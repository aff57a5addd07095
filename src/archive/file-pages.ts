import type { StoredFile } from "../core/types.js";
import { chunkOfLine, streamChunks } from "../store/files.js";
import type { Store } from "../store/store.js";
import { clip, fittingEnd, resultTokens } from "../text/fit.js";
import { badCursor, makeCursor, readCursor } from "./cursor.js";
import { checkRange, type LineRequest, matchingLines, splitLines } from "./lines.js";
import { pageTooSmall } from "./pages.js";

// Reads a page of a stored file, and only the chunks that this takes.

export interface FilePage {
  content: string;
  /** The line on which `content` starts. */
  start_line?: number;
  note?: string;
  next_cursor: string | null;
}

type Request = LineRequest & { cursor?: string | undefined };

interface Piece {
  /** Its chunk, and where in that it starts. */
  position: number;
  offset: number;
  line: number;
  text: string;
}

/** A pattern's search returns a cursor after this long, well inside a client's time-out. */
const SEARCH_MILLISECONDS = 20_000;
const SEARCHED_CHARACTERS = 250_000;
/** Of a longer line, this much is searched again with its next part. */
const OVERLAP_CHARACTERS = 1000;

export function pageFile(
  store: Store,
  file: StoredFile,
  request: Request,
  budget: number,
): Promise<FilePage> {
  checkRange(request, file.lines);
  return request.pattern === undefined
    ? pageText(store, file, request, budget)
    : pageMatches(store, file, request, request.pattern, budget);
}

/** The text of a range of lines, chunk by chunk. */
async function* pieces(
  store: Store,
  file: StoredFile,
  first: number,
  last: number,
  from?: number,
): AsyncIterable<Piece> {
  for await (const { position, first_line, content } of streamChunks(
    store,
    file.key,
    from ?? (await chunkOfLine(store, file.key, first)),
  )) {
    if (first_line > last) return;
    const cut = first_line < first || last < Infinity ? splitLines(content) : [content];
    const skipped = Math.max(0, first - first_line);
    const text = cut.slice(skipped, last - first_line + 1).join("");
    if (text)
      yield { position, offset: cut.slice(0, skipped).join("").length, line: first_line + skipped, text };
  }
}

async function pageText(
  store: Store,
  file: StoredFile,
  { start_line = 1, end_line = Infinity, cursor }: Request,
  budget: number,
): Promise<FilePage> {
  const [position, offset = 0] = cursor ? readCursor(cursor) : [];
  const read: Piece[] = [];
  let text = "";
  for await (const piece of pieces(store, file, start_line, end_line, position)) {
    const passed = piece.position === position ? piece.text.slice(0, Math.max(0, offset - piece.offset)) : "";
    read.push({
      ...piece,
      offset: piece.offset + passed.length,
      line: piece.line + passed.split("\n").length - 1,
      text: piece.text.slice(passed.length),
    });
    text += piece.text.slice(passed.length);
    if (text.length > 6 * budget) break;
  }
  if (cursor && (!text || read[0]?.position !== position)) throw badCursor(cursor);
  let end = fittingEnd(text, 0, budget, (candidate) => resultTokens(text.slice(0, candidate)));
  if (end === 0 && text) throw pageTooSmall();
  const page = { content: text.slice(0, end), start_line: read[0]?.line ?? 1 };
  for (const piece of read) {
    if (end < piece.text.length)
      return { ...page, next_cursor: makeCursor(piece.position, piece.offset + end) };
    end -= piece.text.length;
  }
  return { ...page, next_cursor: null };
}

/** Whole lines, some thousands at a time, with the number of the first. A very long line comes in parts. */
async function* batches(source: AsyncIterable<Piece>): AsyncIterable<{ first: number; lines: string[] }> {
  let [text, first] = ["", 0];
  for await (const piece of source) {
    first ||= piece.line;
    text += piece.text;
    if (text.length < SEARCHED_CHARACTERS) continue;
    const lines = splitLines(text);
    text = text.endsWith("\n")
      ? ""
      : lines.length > 1
        ? (lines.pop() ?? "")
        : text.slice(-OVERLAP_CHARACTERS);
    yield { first, lines };
    if (lines.at(-1)?.endsWith("\n")) first += lines.length;
    await new Promise(setImmediate);
  }
  if (text) yield { first, lines: splitLines(text) };
}

async function pageMatches(
  store: Store,
  file: StoredFile,
  request: Request,
  pattern: string,
  budget: number,
): Promise<FilePage> {
  const { start_line = 1, end_line = Infinity, cursor } = request;
  const [from] = cursor ? readCursor(cursor) : [start_line];
  if (cursor && (from < start_line || from > file.lines)) throw badCursor(cursor);
  const deadline = performance.now() + SEARCH_MILLISECONDS;
  let [content, left, shown] = ["", budget, 0];
  for await (const { first, lines } of batches(pieces(store, file, from, end_line))) {
    if (performance.now() > deadline && first > Math.max(from, shown))
      return {
        content,
        note: `Searched up to line ${first - 1}. The cursor goes on from there.`,
        next_cursor: makeCursor(first, 0),
      };
    for (const line of matchingLines(lines, first, pattern)) {
      const number = Number.parseInt(line, 10);
      if (number === shown) continue;
      left -= resultTokens(line);
      if (left < 0 && content) return { content, next_cursor: makeCursor(number, 0) };
      content += left < 0 ? `${clip(line, Math.floor(budget / 4))}\n` : line;
      shown = number;
    }
  }
  return { content, ...(!content && { note: "No line matches the pattern." }), next_cursor: null };
}
