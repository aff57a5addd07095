import { LIMITS } from "../core/limits.js";

// Cuts a stream of bytes into the pieces that JSON.parse is given one by one. That is about ten times as
// fast as a streaming parser, and a damaged piece costs only itself.

export interface Piece {
  /** Empty if it was over the limit for a record. */
  bytes: Buffer;
  /** The line and the offset at which it starts, and the offset after it. */
  line: number;
  start: number;
  end: number;
  /** False for the last, if the text stops in the middle of it. */
  closed: boolean;
}

const [NEWLINE, QUOTE, BACKSLASH] = [0x0a, 0x22, 0x5c];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/** Collects a piece that spans chunks, and lets go of one that is too long. */
class Collector {
  #parts: Buffer[] = [];
  length = 0;

  add(part: Buffer): void {
    this.length += part.length;
    if (this.length <= LIMITS.recordBytes) this.#parts.push(part);
    else this.#parts = [];
  }

  take(line: number, start: number, closed: boolean): Piece {
    const bytes = this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts);
    const piece = { bytes, line, start, end: start + this.length, closed };
    [this.#parts, this.length] = [[], 0];
    return piece;
  }
}

/** The lines of each chunk. Only the newline byte ends one: U+2028 is legal inside a JSON string. */
export async function* lines(
  chunks: AsyncIterable<Buffer>,
  from: Pick<Piece, "line" | "start">,
): AsyncIterable<Piece[]> {
  const collector = new Collector();
  let { line, start } = from;
  for await (const chunk of chunks) {
    const pieces: Piece[] = [];
    let index = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, index)) {
      collector.add(chunk.subarray(index, end + 1));
      const piece = collector.take(line++, start, true);
      pieces.push(piece);
      start = piece.end;
      index = end + 1;
    }
    if (index < chunk.length) collector.add(chunk.subarray(index));
    yield pieces;
  }
  if (collector.length > 0) yield [collector.take(line, start, false)];
}

/** Finds the outermost objects of JSON text: those at its top, or in a list that is. */
export class ObjectScanner {
  readonly #collector = new Collector();
  #depth = 0;
  #inString = false;
  #escaped = false;
  #line = 1;
  #offset = 0;
  #opened = { line: 1, start: 0 };

  push(chunk: Buffer): Piece[] {
    const pieces: Piece[] = [];
    let from = 0;
    for (let index = 0; index < chunk.length; index += 1) {
      const byte = chunk[index];
      if (this.#inString) index = this.#stringEnd(chunk, index);
      else if (byte === QUOTE) this.#inString = true;
      else if (byte === NEWLINE) this.#line += 1;
      else if (byte === OPEN_OBJECT && this.#depth === 0) {
        this.#depth = 1;
        this.#opened = { line: this.#line, start: this.#offset + index };
        from = index;
      } else if (this.#depth > 0 && (byte === OPEN_OBJECT || byte === OPEN_LIST)) this.#depth += 1;
      else if (this.#depth > 0 && (byte === CLOSE_OBJECT || byte === CLOSE_LIST) && --this.#depth === 0) {
        this.#collector.add(chunk.subarray(from, index + 1));
        pieces.push(this.#collector.take(this.#opened.line, this.#opened.start, true));
      }
    }
    if (this.#depth > 0) this.#collector.add(chunk.subarray(from));
    this.#offset += chunk.length;
    return pieces;
  }

  /** The place of the quotation mark that ends the string, or the chunk's length. */
  #stringEnd(chunk: Buffer, index: number): number {
    const from = this.#escaped ? index + 1 : index;
    for (let at = from; ; at += 1) {
      const quote = chunk.indexOf(QUOTE, at);
      at = quote < 0 ? chunk.length : quote;
      let run = at;
      while (run > from && chunk[run - 1] === BACKSLASH) run -= 1;
      this.#escaped = (at - run) % 2 === 1;
      this.#inString = quote < 0 || this.#escaped;
      if (quote < 0 || !this.#escaped) return at;
    }
  }

  end(): Piece[] {
    return this.#depth > 0 ? [this.#collector.take(this.#opened.line, this.#opened.start, false)] : [];
  }
}

export async function* objects(chunks: AsyncIterable<Buffer>): AsyncIterable<Piece[]> {
  const scanner = new ObjectScanner();
  for await (const chunk of chunks) yield scanner.push(chunk);
  yield scanner.end();
}
