import { isAscii, isUtf8, transcode } from "node:buffer";
import { decodeText } from "../core/encoding.js";
import { type Fields, isFields, list } from "../core/fields.js";
import { LIMITS, MEGABYTE } from "../core/limits.js";
import { parseJson } from "../text/message-text.js";
import type { Input } from "./inputs.js";
import { ObjectScanner, type RawRecord, splitLines, splitObjects } from "./raw-records.js";

/** How a file holds its records: "lines" is JSON Lines, and "document" is JSON whose outermost objects are
 *  the records. */
export type Layout = "lines" | "document";

export const BEGINNING = { line: 1, start: 0 };
export const OVER_LIMIT = `is over the limit of ${LIMITS.recordBytes / MEGABYTE} MB for one record`;
/** A record of this size or more is decoded in a way that saves memory, and is not retried as hand-written
 *  JSON. */
const LONG_BYTES = 8 * MEGABYTE;
/** How much of the start of a file is examined to detect its layout. */
const LAYOUT_SAMPLE_BYTES = 65_536;
/** The records of a file tend to start alike. To find where another record starts in a damaged line, the line
 *  is searched for a repeat of its first characters. This is the number of those characters. */
const RECORD_PREFIX_CHARACTERS = 6;
/** Matches what may come before the JSON: white space, a byte-order mark, NULs left by a crash, and comment
 *  lines. */
const LEADING_FILLER = /^[\ufeff\s\0]*(?:\/\/.*\s+)*/;
/** Matches a JSON string. The two patterns below match strings first and keep them, so that text inside a
 *  string is never mistaken for a comment or a trailing comma. */
const STRING = String.raw`("[^"\\]*(?:\\.[^"\\]*)*"?)`;
const STRING_OR_COMMENT = new RegExp(String.raw`${STRING}|//.*|/\*[\s\S]*?(?:\*/|$)`, "g");
const STRING_OR_TRAILING_COMMA = new RegExp(String.raw`${STRING}|,(?=\s*(?:[}\]]|$))`, "g");
/** The maximum number of positions in a damaged line that are tried as the start of a complete record. */
const MAX_RECOVERY_ATTEMPTS = 8;

/** Detects the layout of a file. Returns undefined if the file is neither JSON nor JSON Lines. */
export async function findLayout(input: Input): Promise<Layout | undefined> {
  for await (const chunk of input.open()) {
    const head = chunk.toString("utf8", 0, LAYOUT_SAMPLE_BYTES).replace(LEADING_FILLER, "");
    if (head === "") continue;
    const [firstLine = "", ...laterLines] = head.split("\n");
    const isRecord = (line: string): boolean => line.startsWith("{") && isFields(parseJson(line));
    if (firstLine.startsWith("[")) return laterLines[0]?.startsWith("[") ? "lines" : "document";
    // Any complete record shows that the file is JSON Lines, even if the first line is damaged.
    if (isRecord(firstLine) || laterLines.some(isRecord)) return "lines";
    if (!firstLine.startsWith("{")) return undefined;
    return laterLines.length === 0 || laterLines[0]?.startsWith("{") ? "lines" : "document";
  }
  return undefined;
}

export function readRawRecords(
  input: Input,
  layout: Layout,
  from = BEGINNING,
  progress?: (bytes: number) => void,
): AsyncIterable<RawRecord[]> {
  const chunks = input.open(from.start, progress);
  return layout === "lines" ? splitLines(chunks, from) : splitObjects(chunks);
}

/** Decodes UTF-8. Node stores a long string outside the heap only if it is decoded from Latin-1 or UTF-16, so
 *  long records take that route and leave the heap free for the parsed value. */
function decodeUtf8(bytes: Buffer): string {
  if (bytes.length < LONG_BYTES || !isUtf8(bytes)) return bytes.toString();
  return isAscii(bytes) ? bytes.toString("latin1") : transcode(bytes, "utf8", "utf16le").toString("utf16le");
}

/** Parses a raw record, and describes its problem if it has one. A damaged line can hold several records. */
export function parseRawRecord({ bytes, start, end, isClosed }: RawRecord): {
  records: Fields[];
  problem?: string;
} {
  if (bytes.length < end - start) return { records: [], problem: OVER_LIMIT };
  const isValidUtf8 = isUtf8(bytes);
  const text = (isValidUtf8 ? undefined : decodeText(bytes)?.text) ?? decodeUtf8(bytes);
  const json = start === 0 ? text.replace(/^\ufeff/, "") : text;
  const value = parseJson(json) ?? parseHandWritten(json);
  if (isFields(value) || list(value).length > 0) {
    const records = [isFields(value) ? value : { messages: value }];
    return isValidUtf8
      ? { records }
      : { records, problem: "is not UTF-8; it was imported, but some of its letters may be wrong" };
  }

  // A crash can leave runs of NUL bytes, or half a record that is directly followed by the next record.
  const clean = text.replace(/[\0\ufeff]/g, "").trim();
  if (clean === "") return { records: [] };
  const opening = clean.slice(0, RECORD_PREFIX_CHARACTERS);
  let from = 0;
  for (let tries = 0; from >= 0 && tries < MAX_RECOVERY_ATTEMPTS; tries += 1) {
    const records = wholeRecords(clean.slice(from));
    if (records) return from === 0 ? { records } : { records, problem: "starts with a torn record" };
    from = clean.indexOf(opening, from + 1);
  }
  return { records: [], problem: isClosed ? "is not a whole JSON record" : "is cut off" };
}

/** Parses JSON that has comments or trailing commas, as hand-written files often do. */
function parseHandWritten(json: string): unknown {
  if (json.length > LONG_BYTES || !/[}\]][\s,]*$/.test(json.slice(-100))) return undefined;
  return parseJson(json.replace(STRING_OR_COMMENT, "$1").replace(STRING_OR_TRAILING_COMMA, "$1"));
}

/** Returns the records in a text, or undefined unless the text consists only of complete records. */
function wholeRecords(text: string): Fields[] | undefined {
  const objectTexts = new ObjectScanner().push(Buffer.from(text)).map(({ bytes }) => bytes.toString());
  const records = list(objectTexts.map(parseJson));
  const coversText = objectTexts.join("").replace(/\s/g, "").length === text.replace(/\s/g, "").length;
  return records.length > 0 && records.length === objectTexts.length && coversText ? records : undefined;
}
