import { isUtf8 } from "node:buffer";
import { invalidArgument, quote } from "./errors.js";

export interface DecodedText {
  text: string;
  encoding: "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";
}

const SAMPLE_BYTES = 4096;

/** The text in a file's bytes, without its byte-order mark, or undefined for binary data. Bytes that
 *  are no Unicode are read as Windows-1252, which is a guess: callers report it. */
export function decodeText(bytes: Buffer): DecodedText | undefined {
  const encoding = textEncoding(bytes);
  // Streaming keeps Node off a shortcut that reads Windows-1252 as Latin-1.
  const decoder = new TextDecoder(encoding);
  const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
  return looksBinary(text.slice(0, SAMPLE_BYTES)) ? undefined : { text, encoding };
}

export function textEncoding(bytes: Buffer): DecodedText["encoding"] {
  return utf16Order(bytes.subarray(0, SAMPLE_BYTES)) ?? (isUtf8(bytes) ? "utf-8" : "windows-1252");
}

/** Names that Windows and Python use, and that the Encoding Standard lacks. They are written without separators. */
const ALIASES = new Map([
  ["utf8sig", "utf-8"],
  ["utf8bom", "utf-8"],
  ["cp65001", "utf-8"],
  ["utf16", "utf-16le"],
  ["utf16le", "utf-16le"],
  ["utf16be", "utf-16be"],
  ["shiftjis", "shift_jis"],
  ["cp932", "shift_jis"],
  ["cp936", "gbk"],
  ["cp949", "euc-kr"],
  ["cp950", "big5"],
  ["macroman", "macintosh"],
]);

/** The standard name of an encoding, such as "windows-1250" for "CP1250", or undefined if it cannot be read. */
export function findEncoding(given: string): string | undefined {
  const label = given.trim().toLowerCase();
  const bare = label.replace(/[\s_-]/g, "");
  const spellings = [
    label,
    label.replace(/[\s_]/g, "-"),
    ALIASES.get(bare) ?? bare,
    bare.replace(/^(?:cp|win|windows)?(?=125\d$|874$)/, "windows-"),
  ];
  for (const spelling of spellings) {
    try {
      return new TextDecoder(spelling).encoding;
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
    }
  }
  return undefined;
}

/** The same for a name that a caller gave. */
export function requireEncoding(given: string): string {
  const name = findEncoding(String(given));
  if (name) return name;
  throw invalidArgument(
    `Carryover cannot read the encoding ${quote(given)}. Name one such as utf-8, utf-16le, windows-1250, iso-8859-2, shift_jis or gbk, or name none to have it detected.`,
  );
}

/** The encoding that a byte-order mark at the start of a file stands for. */
export function markedEncoding(head: Buffer): "utf-8" | "utf-16le" | "utf-16be" | undefined {
  if (head.toString("hex", 0, 3) === "efbbbf") return "utf-8";
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  return head[0] === 0xfe && head[1] === 0xff ? "utf-16be" : undefined;
}

/** Told by the mark, or without one by the zero byte that UTF-16 puts beside each Latin letter. */
function utf16Order(sample: Buffer): "utf-16le" | "utf-16be" | undefined {
  const marked = markedEncoding(sample);
  if (marked && marked !== "utf-8") return marked;
  const zeros = (parity: number): number =>
    sample.filter((byte, index) => byte === 0 && index % 2 === parity).length / (sample.length / 2);
  if (zeros(1) > 0.6 && zeros(0) < 0.1) return "utf-16le";
  if (zeros(0) > 0.6 && zeros(1) < 0.1) return "utf-16be";
  return undefined;
}

/** Random bytes are a tenth control characters. Text has a stray one at most, escapes and spacing aside. */
export function looksBinary(sample: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: terminal logs are full of these two
  const controls = sample.match(/(?![\s\u0008\u001b])\p{Cc}/gu)?.length ?? 0;
  return controls > 1 && controls > sample.length * 0.02;
}
