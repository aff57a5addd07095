import { isUtf8 } from "node:buffer";
import { invalidArgument, quote } from "./errors.js";

export interface DecodedText {
  text: string;
  encoding: "utf-8" | "utf-16le" | "utf-16be" | "windows-1252";
}

/** How much of a file's start is examined to detect UTF-16 or binary data. */
const SAMPLE_BYTES = 4096;
/** A sample without a byte-order mark counts as UTF-16 only if more than this share of its high bytes are
 *  zero. */
const MIN_HIGH_ZERO_SHARE = 0.6;
/** To count as UTF-16, the sample must also have zeros in less than this share of its low bytes. */
const MAX_LOW_ZERO_SHARE = 0.1;
/** A sample with a larger share of control characters counts as binary. About a tenth of random bytes are
 *  control characters, while text has almost none. */
const MAX_CONTROL_SHARE = 0.02;

/** Decodes a file's bytes and drops the byte-order mark. Returns undefined for binary data. Bytes that are
 *  not valid Unicode are read as Windows-1252. That is only a guess, so callers tell the user about it. */
export function decodeText(bytes: Buffer): DecodedText | undefined {
  const encoding = textEncoding(bytes);
  // Without `stream`, Node takes a fast path that wrongly decodes Windows-1252 as Latin-1.
  const decoder = new TextDecoder(encoding);
  const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
  return looksBinary(text.slice(0, SAMPLE_BYTES)) ? undefined : { text, encoding };
}

export function textEncoding(bytes: Buffer): DecodedText["encoding"] {
  return utf16Order(bytes.subarray(0, SAMPLE_BYTES)) ?? (isUtf8(bytes) ? "utf-8" : "windows-1252");
}

/** Encoding names that Windows and Python use but `TextDecoder` does not know. The keys have no hyphens or
 *  underscores. */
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

/** Returns the standard name of an encoding, such as "windows-1250" for "CP1250", or undefined if the
 *  encoding is not supported. */
export function findEncoding(requestedName: string): string | undefined {
  const label = requestedName.trim().toLowerCase();
  const bare = label.replace(/[\s_-]/g, "");
  const spellings = [
    label,
    label.replace(/[\s_]/g, "-"),
    ALIASES.get(bare) ?? bare,
    // This turns "cp1250", "win1250" and "1250" into "windows-1250".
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

/** Returns the standard name of an encoding that a caller gave, and throws if the encoding is not
 *  supported. */
export function requireEncoding(requestedName: string): string {
  const name = findEncoding(String(requestedName));
  if (name) return name;
  throw invalidArgument(
    `Carryover cannot read the encoding ${quote(requestedName)}. Name one such as utf-8, utf-16le, ` +
      "windows-1250, iso-8859-2, shift_jis or gbk, or leave the encoding out to have it detected.",
  );
}

/** Returns the encoding that a file's byte-order mark indicates, or undefined if the file has no mark. */
export function markedEncoding(head: Buffer): "utf-8" | "utf-16le" | "utf-16be" | undefined {
  if (head.toString("hex", 0, 3) === "efbbbf") return "utf-8";
  if (head[0] === 0xff && head[1] === 0xfe) return "utf-16le";
  return head[0] === 0xfe && head[1] === 0xff ? "utf-16be" : undefined;
}

/** Detects UTF-16 and its byte order from the byte-order mark. Without a mark, it looks for the zero byte
 *  that UTF-16 stores beside each Latin letter. */
function utf16Order(sample: Buffer): "utf-16le" | "utf-16be" | undefined {
  const marked = markedEncoding(sample);
  if (marked && marked !== "utf-8") return marked;
  const zeroShare = (parity: number): number =>
    sample.filter((byte, index) => byte === 0 && index % 2 === parity).length / (sample.length / 2);
  const evenZeros = zeroShare(0);
  const oddZeros = zeroShare(1);
  if (oddZeros > MIN_HIGH_ZERO_SHARE && evenZeros < MAX_LOW_ZERO_SHARE) return "utf-16le";
  if (evenZeros > MIN_HIGH_ZERO_SHARE && oddZeros < MAX_LOW_ZERO_SHARE) return "utf-16be";
  return undefined;
}

/** Returns whether a sample has too many control characters to be text. White space, backspace and escape are
 *  not counted, and one stray control character is always allowed. */
export function looksBinary(sample: string): boolean {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: terminal logs have many backspaces and escapes
  const controls = sample.match(/(?![\s\u0008\u001b])\p{Cc}/gu)?.length ?? 0;
  return controls > 1 && controls > sample.length * MAX_CONTROL_SHARE;
}
