import { sentences } from "../text/sentences.js";

export interface PacketSize {
  bytes: number;
  characters: number;
}

/** The firmware takes up to 220 bytes in a direct message, and drops a little more than that in silence. */
export const PACKET: PacketSize = { bytes: 200, characters: 200 };

const GRAPHEMES = new Intl.Segmenter();

/** As much of a text's start as fits, up to the end of a word if there is one, and never part of a character. */
function fittingStart(text: string, { bytes, characters }: PacketSize): string {
  const fits = (part: string): boolean => Buffer.byteLength(part) <= bytes && part.length <= characters;
  if (fits(text)) return text;
  const window = text.slice(0, bytes + 32);
  const upTo = (units: Iterable<string>): string => {
    let start = "";
    for (const unit of units) {
      if (!fits(start + unit)) break;
      start += unit;
    }
    return start;
  };
  // One grapheme can be longer than a packet.
  const start = upTo(Array.from(GRAPHEMES.segment(window), ({ segment }) => segment)) || upTo(window);
  return /^.*\S\s+/s.exec(start)?.[0] ?? start;
}

/** Packets such as "(1/2) …". Without their numbers they join to the text exactly. */
export function splitText(text: string, size: PacketSize = PACKET): string[] {
  if (fittingStart(text, size) === text) return [text];
  for (let digits = 1; ; digits += 1) {
    const label = "(/) ".length + 2 * digits;
    const parts: string[] = [];
    for (let rest = text; rest; rest = rest.slice(parts.at(-1)?.length))
      parts.push(fittingStart(rest, { bytes: size.bytes - label, characters: size.characters - label }));
    if (parts.length < 10 ** digits)
      return parts.map((part, index) => `(${index + 1}/${parts.length}) ${part}`);
  }
}

/** An answer as plain text, cut at a sentence to fit in `count` packets. */
export function shorten(answer: string, count: number, size: PacketSize): string {
  const plain = answer
    .replace(/<think>[\s\S]*?<\/think>|^```.*$|^\s*(?:#+|[-*>]) +/gm, "")
    .replace(/\[([^\]]+)\]\([^)]*\)/g, "$1")
    .replace(/(?<!\w)(\*{1,3}|_{1,2}|`)(?=\S)(.+?)(?<=\S)\1(?!\w)/g, "$2");
  const fits = (text: string): boolean => splitText(text, size).length <= count;
  const all = sentences(plain.slice(0, 5000)).map((sentence) => sentence.replace(/\s+/g, " "));
  let kept = "";
  for (const sentence of all) {
    if (!fits(`${kept} ${sentence}`.trim())) break;
    kept = `${kept} ${sentence}`.trim();
  }
  if (kept || !all[0]) return kept;
  let start = all[0].slice(0, count * size.characters).toWellFormed();
  while (!fits(`${start}…`))
    start = fittingStart(start, { bytes: Buffer.byteLength(start) - 1, characters: Infinity }).trimEnd();
  return `${start}…`;
}
