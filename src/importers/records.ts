import { isAscii, isUtf8, transcode } from "node:buffer";
import { decodeText } from "../core/encoding.js";
import { type Fields, isFields, list } from "../core/fields.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { parseJson } from "../text/message-text.js";
import type { Input } from "./inputs.js";
import { lines, ObjectScanner, objects, type Piece } from "./pieces.js";

/** JSON Lines, or one JSON document whose outermost objects are the records. */
export type Layout = "lines" | "document";

export const BEGINNING = { line: 1, start: 0 };
export const OVER_LIMIT = `is over the limit of ${LIMITS.recordBytes / MEGABYTE} MB for one record`;
const LONG_BYTES = 8 * MEGABYTE;
/** White space, a byte-order mark, the NULs of a crash, and lines of comment. */
const LEADING_FILLER = /^[\ufeff\s\0]*(?:\/\/.*\s+)*/;
/** A string is matched first and kept, so that nothing inside one is taken for a comment or a comma. */
const STRING = String.raw`("[^"\\]*(?:\\.[^"\\]*)*"?)`;
const STRING_OR_COMMENT = new RegExp(String.raw`${STRING}|//.*|/\*[\s\S]*?(?:\*/|$)`, "g");
const STRING_OR_LAST_COMMA = new RegExp(String.raw`${STRING}|,(?=\s*(?:[}\]]|$))`, "g");
/** How many places in a damaged line are tried as the start of a whole record. */
const RESTARTS = 8;

/** Undefined for text that is not JSON of either kind. */
export async function findLayout(input: Input): Promise<Layout | undefined> {
  for await (const chunk of input.open()) {
    const head = chunk.toString("utf8", 0, 65_536).replace(LEADING_FILLER, "");
    if (head === "") continue;
    const [first = "", ...rest] = head.split("\n");
    const whole = (line: string): boolean => line.startsWith("{") && isFields(parseJson(line));
    if (first.startsWith("[")) return rest[0]?.startsWith("[") ? "lines" : "document";
    // A log whose first line is damaged is still a log.
    if (whole(first) || rest.some(whole)) return "lines";
    if (!first.startsWith("{")) return undefined;
    return rest.length === 0 || rest[0]?.startsWith("{") ? "lines" : "document";
  }
  return undefined;
}

export function pieces(
  input: Input,
  layout: Layout,
  from = BEGINNING,
  progress?: (bytes: number) => void,
): AsyncIterable<Piece[]> {
  const chunks = input.open(from.start, progress);
  return layout === "lines" ? lines(chunks, from) : objects(chunks);
}

/** Node keeps a long string outside the heap unless it is made from UTF-8, which leaves the heap to its value. */
export function textOf(bytes: Buffer): string {
  if (bytes.length < LONG_BYTES || !isUtf8(bytes)) return bytes.toString();
  return isAscii(bytes) ? bytes.toString("latin1") : transcode(bytes, "utf8", "utf16le").toString("utf16le");
}

/** The records in a piece, and what is wrong with it. */
export function readPiece({ bytes, start, end, closed }: Piece): { records: Fields[]; problem?: string } {
  if (bytes.length < end - start) return { records: [], problem: OVER_LIMIT };
  const unicode = isUtf8(bytes);
  const text = (unicode ? undefined : decodeText(bytes)?.text) ?? textOf(bytes);
  const json = start === 0 ? text.replace(/^\ufeff/, "") : text;
  const value = parseJson(json) ?? parseHandWritten(json);
  if (isFields(value) || list(value).length > 0) {
    const records = [isFields(value) ? value : { messages: value }];
    return unicode
      ? { records }
      : { records, problem: "is not UTF-8; it was imported, but some of its letters may be wrong" };
  }

  // A crash leaves runs of NUL, or half a record with the next one right behind it.
  const clean = text.replace(/[\0\ufeff]/g, "").trim();
  if (clean === "") return { records: [] };
  const opening = clean.slice(0, 6);
  let from = 0;
  for (let tries = 0; from >= 0 && tries < RESTARTS; tries += 1) {
    const records = wholeRecords(clean.slice(from));
    if (records) return from === 0 ? { records } : { records, problem: "starts with a torn record" };
    from = clean.indexOf(opening, from + 1);
  }
  return { records: [], problem: closed ? "is not a whole JSON record" : "is cut off" };
}

/** People who write JSON by hand add comments, and leave a comma after the last item of a list, an object or a line. */
function parseHandWritten(json: string): unknown {
  if (json.length > LONG_BYTES || !/[}\]][\s,]*$/.test(json.slice(-100))) return undefined;
  return parseJson(json.replace(STRING_OR_COMMENT, "$1").replace(STRING_OR_LAST_COMMA, "$1"));
}

/** The records of a text that holds nothing else. */
function wholeRecords(text: string): Fields[] | undefined {
  const found = new ObjectScanner().push(Buffer.from(text)).map(({ bytes }) => bytes.toString());
  const records = list(found.map(parseJson));
  const nothingElse = found.join("").replace(/\s/g, "").length === text.replace(/\s/g, "").length;
  return records.length > 0 && records.length === found.length && nothingElse ? records : undefined;
}
