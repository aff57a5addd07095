import type { StoredFile } from "../core/types.js";
import { chunkOfLine, streamChunks } from "../store/files.js";
import type { Store } from "../store/store.js";
import { clip, fittingEnd, resultTokens } from "../text/fit.js";
import { badCursor, makeCursor, readCursor } from "./cursor.js";
import { checkRange, type LineRequest, matchingLines, splitLines } from "./lines.js";
import { pageTooSmall } from "./pages.js";

// This file returns one page of a stored file at a time, and reads only the chunks that the page needs.

export interface FilePage {
  content: string;
  /** The line on which `content` starts. */
  start_line?: number;
  note?: string;
  next_cursor: string | null;
}

type Request = LineRequest & { cursor?: string | undefined };

/** The part of one stored chunk that lies within the requested lines. */
interface ChunkSlice {
  /** The chunk's position in the file. */
  position: number;
  /** The offset in the chunk at which `text` starts. */
  offset: number;
  line: number;
  text: string;
}

/** A pattern search stops and returns a cursor after this long, which is well below a client's timeout. */
const SEARCH_TIMEOUT_MS = 20_000;
/** A pattern is matched against about this many characters at a time. */
const BATCH_CHARACTERS = 250_000;
/** A line that is longer than a batch is searched in parts that overlap by this much, so that a match across
 *  two parts is still found. */
const OVERLAP_CHARACTERS = 1000;
/** Reading this many characters for each token of the budget is enough to fill a page. */
const READ_CHARACTERS_PER_TOKEN = 6;
/** If a matching line is too long for a whole page, the line is clipped. Its length in characters is then the
 *  page's token budget divided by this number. */
const BUDGET_TOKENS_PER_CLIPPED_CHARACTER = 4;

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

/** Yields the text of the lines from `firstLine` to `lastLine`, one chunk at a time, starting at the chunk
 *  `fromChunk` if given. */
async function* readSlices(
  store: Store,
  file: StoredFile,
  firstLine: number,
  lastLine: number,
  fromChunk?: number,
): AsyncIterable<ChunkSlice> {
  const firstChunk = fromChunk ?? (await chunkOfLine(store, file.key, firstLine));
  for await (const { position, first_line, content } of streamChunks(store, file.key, firstChunk)) {
    if (first_line > lastLine) return;
    const lines = first_line < firstLine || lastLine < Infinity ? splitLines(content) : [content];
    const skipped = Math.max(0, firstLine - first_line);
    const text = lines.slice(skipped, lastLine - first_line + 1).join("");
    if (text)
      yield { position, offset: lines.slice(0, skipped).join("").length, line: first_line + skipped, text };
  }
}

async function pageText(
  store: Store,
  file: StoredFile,
  { start_line = 1, end_line = Infinity, cursor }: Request,
  budget: number,
): Promise<FilePage> {
  const [position, offset = 0] = cursor ? readCursor(cursor) : [];
  const slices: ChunkSlice[] = [];
  let text = "";
  for await (const slice of readSlices(store, file, start_line, end_line, position)) {
    const alreadyShown =
      slice.position === position ? slice.text.slice(0, Math.max(0, offset - slice.offset)) : "";
    slices.push({
      ...slice,
      offset: slice.offset + alreadyShown.length,
      line: slice.line + alreadyShown.split("\n").length - 1,
      text: slice.text.slice(alreadyShown.length),
    });
    text += slice.text.slice(alreadyShown.length);
    if (text.length > READ_CHARACTERS_PER_TOKEN * budget) break;
  }
  if (cursor && (!text || slices[0]?.position !== position)) throw badCursor(cursor);
  let end = fittingEnd(text, 0, budget, (candidate) => resultTokens(text.slice(0, candidate)));
  if (end === 0 && text) throw pageTooSmall();
  const page = { content: text.slice(0, end), start_line: slices[0]?.line ?? 1 };
  for (const slice of slices) {
    if (end < slice.text.length)
      return { ...page, next_cursor: makeCursor(slice.position, slice.offset + end) };
    end -= slice.text.length;
  }
  return { ...page, next_cursor: null };
}

/** Yields batches of whole lines, each with the number of its first line. A very long line comes in several
 *  parts. */
async function* readLineBatches(
  source: AsyncIterable<ChunkSlice>,
): AsyncIterable<{ first: number; lines: string[] }> {
  let text = "";
  let first = 0;
  for await (const slice of source) {
    first ||= slice.line;
    text += slice.text;
    if (text.length < BATCH_CHARACTERS) continue;
    const lines = splitLines(text);
    // An incomplete last line is carried over into the next batch.
    if (text.endsWith("\n")) text = "";
    else if (lines.length > 1) text = lines.pop() ?? "";
    else text = text.slice(-OVERLAP_CHARACTERS);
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
  const [fromLine] = cursor ? readCursor(cursor) : [start_line];
  if (cursor && (fromLine < start_line || fromLine > file.lines)) throw badCursor(cursor);
  const deadline = performance.now() + SEARCH_TIMEOUT_MS;
  let content = "";
  let tokensLeft = budget;
  let lastShownLine = 0;
  for await (const { first, lines } of readLineBatches(readSlices(store, file, fromLine, end_line))) {
    if (performance.now() > deadline && first > Math.max(fromLine, lastShownLine))
      return {
        content,
        note: `Searched up to line ${first - 1}. The cursor goes on from there.`,
        next_cursor: makeCursor(first, 0),
      };
    for (const line of matchingLines(lines, first, pattern)) {
      // A matching line starts with its number, as in "12: some text".
      const lineNumber = Number.parseInt(line, 10);
      if (lineNumber === lastShownLine) continue;
      tokensLeft -= resultTokens(line);
      if (tokensLeft < 0 && content) return { content, next_cursor: makeCursor(lineNumber, 0) };
      content +=
        tokensLeft < 0 ? `${clip(line, Math.floor(budget / BUDGET_TOKENS_PER_CLIPPED_CHARACTER))}\n` : line;
      lastShownLine = lineNumber;
    }
  }
  return { content, ...(!content && { note: "No line matches the pattern." }), next_cursor: null };
}
