import { isUtf8 } from "node:buffer";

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

/** Told by the mark, or without one by the zero byte that UTF-16 puts beside each Latin letter. */
function utf16Order(sample: Buffer): "utf-16le" | "utf-16be" | undefined {
  if (sample[0] === 0xff && sample[1] === 0xfe) return "utf-16le";
  if (sample[0] === 0xfe && sample[1] === 0xff) return "utf-16be";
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
