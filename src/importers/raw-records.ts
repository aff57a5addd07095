import { LIMITS } from "../core/limits.js";

// Splits a stream of bytes into raw records, each of which is then given to JSON.parse. This is about ten
// times as fast as a streaming parser, and a damaged record does not affect the others.

/** The unparsed bytes of one line, or of one outermost JSON object. */
export interface RawRecord {
  /** The record's bytes. The buffer is empty if the record is over the size limit. */
  bytes: Buffer;
  /** The number of the line on which the record starts. */
  line: number;
  /** The byte offset at which the record starts. */
  start: number;
  /** The byte offset just after the record. */
  end: number;
  /** False if the text ends in the middle of the record. */
  isClosed: boolean;
}

const NEWLINE = 0x0a;
const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN_LIST = 0x5b;
const CLOSE_LIST = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Collects the bytes of a record that spans several chunks. It discards them if they exceed the size
 *  limit. */
class Collector {
  #parts: Buffer[] = [];
  length = 0;

  add(part: Buffer): void {
    this.length += part.length;
    if (this.length <= LIMITS.recordBytes) this.#parts.push(part);
    else this.#parts = [];
  }

  take(line: number, start: number, isClosed: boolean): RawRecord {
    const bytes = this.#parts.length === 1 ? (this.#parts[0] as Buffer) : Buffer.concat(this.#parts);
    const raw = { bytes, line, start, end: start + this.length, isClosed };
    this.#parts = [];
    this.length = 0;
    return raw;
  }
}

/** Yields the lines that end in each chunk. Only the newline byte ends a line, because other line separators,
 *  such as U+2028, are legal inside a JSON string. */
export async function* splitLines(
  chunks: AsyncIterable<Buffer>,
  from: Pick<RawRecord, "line" | "start">,
): AsyncIterable<RawRecord[]> {
  const collector = new Collector();
  let { line, start } = from;
  for await (const chunk of chunks) {
    const raws: RawRecord[] = [];
    let index = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, index)) {
      collector.add(chunk.subarray(index, end + 1));
      const raw = collector.take(line++, start, true);
      raws.push(raw);
      start = raw.end;
      index = end + 1;
    }
    if (index < chunk.length) collector.add(chunk.subarray(index));
    yield raws;
  }
  if (collector.length > 0) yield [collector.take(line, start, false)];
}

/** Finds the outermost objects in JSON text: those at the top level, or directly inside a top-level list. */
export class ObjectScanner {
  readonly #collector = new Collector();
  #depth = 0;
  #inString = false;
  #escaped = false;
  #line = 1;
  #offset = 0;
  #objectStart = { line: 1, start: 0 };

  /** Scans the next chunk, and returns the objects that end in it. */
  push(chunk: Buffer): RawRecord[] {
    const raws: RawRecord[] = [];
    let from = 0;
    for (let index = 0; index < chunk.length; index += 1) {
      const byte = chunk[index];
      if (this.#inString) index = this.#stringEnd(chunk, index);
      else if (byte === QUOTE) this.#inString = true;
      else if (byte === NEWLINE) this.#line += 1;
      else if (byte === OPEN_OBJECT && this.#depth === 0) {
        this.#depth = 1;
        this.#objectStart = { line: this.#line, start: this.#offset + index };
        from = index;
      } else if (this.#depth > 0 && (byte === OPEN_OBJECT || byte === OPEN_LIST)) this.#depth += 1;
      else if (this.#depth > 0 && (byte === CLOSE_OBJECT || byte === CLOSE_LIST) && --this.#depth === 0) {
        this.#collector.add(chunk.subarray(from, index + 1));
        raws.push(this.#collector.take(this.#objectStart.line, this.#objectStart.start, true));
      }
    }
    if (this.#depth > 0) this.#collector.add(chunk.subarray(from));
    this.#offset += chunk.length;
    return raws;
  }

  /** Returns the index of the quotation mark that ends the current string, or the chunk's length if the
   *  string continues in the next chunk. */
  #stringEnd(chunk: Buffer, index: number): number {
    const from = this.#escaped ? index + 1 : index;
    for (let at = from; ; at += 1) {
      const quote = chunk.indexOf(QUOTE, at);
      at = quote < 0 ? chunk.length : quote;
      let backslashStart = at;
      while (backslashStart > from && chunk[backslashStart - 1] === BACKSLASH) backslashStart -= 1;
      // An odd number of backslashes escapes the byte after them.
      this.#escaped = (at - backslashStart) % 2 === 1;
      this.#inString = quote < 0 || this.#escaped;
      if (quote < 0 || !this.#escaped) return at;
    }
  }

  /** Returns the unfinished object, if the text ended in the middle of one. */
  end(): RawRecord[] {
    return this.#depth > 0
      ? [this.#collector.take(this.#objectStart.line, this.#objectStart.start, false)]
      : [];
  }
}

export async function* splitObjects(chunks: AsyncIterable<Buffer>): AsyncIterable<RawRecord[]> {
  const scanner = new ObjectScanner();
  for await (const chunk of chunks) yield scanner.push(chunk);
  yield scanner.end();
}
