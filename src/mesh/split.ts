import { sentences } from "../text/sentences.js";

export interface PacketSize {
  bytes: number;
  characters: number;
}

/** The firmware accepts up to 220 bytes in a direct message, and silently drops texts that are slightly
 *  longer. This size leaves a margin. */
export const MAX_PACKET_SIZE: PacketSize = { bytes: 200, characters: 200 };

const GRAPHEMES = new Intl.Segmenter();
/** How far past a packet's end the text is read, so that a grapheme which straddles the end is seen whole. */
const LOOKAHEAD_CHARACTERS = 32;
/** Everything up to and including the last whitespace that follows a word: "one two " in "one two thr". */
const WHOLE_WORDS = /^.*\S\s+/s;

/** `shorten` looks for sentences only this far into an answer. */
const MAX_ANSWER_CHARACTERS = 5000;
/** A model's <think> block, a code fence, or the "# ", "- " or "> " at the start of a line. */
const BLOCK_MARKUP = /<think>[\s\S]*?<\/think>|^```.*$|^\s*(?:#+|[-*>]) +/gm;
/** A link such as "[label](address)". The group captures the label. */
const LINK = /\[([^\]]+)\]\([^)]*\)/g;
/** Markup such as "**bold**", "_italic_" or "`code`". The second group captures the text. */
const INLINE_MARKUP = /(?<!\w)(\*{1,3}|_{1,2}|`)(?=\S)(.+?)(?<=\S)\1(?!\w)/g;

/** Returns the longest prefix of the text that fits. It ends after a whole word if possible, and never inside
 *  a character. */
function longestFittingPrefix(text: string, { bytes, characters }: PacketSize): string {
  const fits = (part: string): boolean => Buffer.byteLength(part) <= bytes && part.length <= characters;
  if (fits(text)) return text;
  const window = text.slice(0, bytes + LOOKAHEAD_CHARACTERS);
  const takeWhileFitting = (units: Iterable<string>): string => {
    let prefix = "";
    for (const unit of units) {
      if (!fits(prefix + unit)) break;
      prefix += unit;
    }
    return prefix;
  };
  // If the first grapheme alone is longer than a packet, it is split between its code points.
  const prefix =
    takeWhileFitting(Array.from(GRAPHEMES.segment(window), ({ segment }) => segment)) ||
    takeWhileFitting(window);
  return WHOLE_WORDS.exec(prefix)?.[0] ?? prefix;
}

/** Splits a text into packets with labels such as "(1/2) ". Removing the labels and joining the packets gives
 *  back exactly the text. A text that fits in one packet gets no label. */
export function splitText(text: string, size: PacketSize = MAX_PACKET_SIZE): string[] {
  if (longestFittingPrefix(text, size) === text) return [text];
  // The room for text depends on the label's length, which depends on the number of packets. So the split is
  // repeated with longer labels until the number fits in the label.
  for (let digits = 1; ; digits += 1) {
    const labelLength = "(/) ".length + 2 * digits;
    const parts: string[] = [];
    for (let rest = text; rest; rest = rest.slice(parts.at(-1)?.length))
      parts.push(
        longestFittingPrefix(rest, {
          bytes: size.bytes - labelLength,
          characters: size.characters - labelLength,
        }),
      );
    if (parts.length < 10 ** digits)
      return parts.map((part, index) => `(${index + 1}/${parts.length}) ${part}`);
  }
}

/** Removes the Markdown from an answer, and keeps as many whole sentences as fit in `maxPackets`. If not even
 *  the first sentence fits, that sentence is cut and ends with "…". */
export function shorten(answer: string, maxPackets: number, size: PacketSize): string {
  const plain = answer.replace(BLOCK_MARKUP, "").replace(LINK, "$1").replace(INLINE_MARKUP, "$2");
  const fits = (text: string): boolean => splitText(text, size).length <= maxPackets;
  const candidates = sentences(plain.slice(0, MAX_ANSWER_CHARACTERS)).map((sentence) =>
    sentence.replace(/\s+/g, " "),
  );
  let kept = "";
  for (const sentence of candidates) {
    const longer = `${kept} ${sentence}`.trim();
    if (!fits(longer)) break;
    kept = longer;
  }
  const [firstSentence] = candidates;
  if (kept || !firstSentence) return kept;
  let prefix = firstSentence.slice(0, maxPackets * size.characters).toWellFormed();
  while (!fits(`${prefix}…`)) {
    const oneByteLess = { bytes: Buffer.byteLength(prefix) - 1, characters: Infinity };
    prefix = longestFittingPrefix(prefix, oneByteLess).trimEnd();
  }
  return `${prefix}…`;
}
