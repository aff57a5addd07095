import { characterStart } from "./fit.js";

export interface Span {
  start: number;
  end: number;
}

/** The length of a passage, the unit that the search index ranks. It is about a paragraph: long enough to be
 *  understood alone, and short enough to have one subject. */
export const PASSAGE_CHARACTERS = 800;
/** The separators at which a span may end, in order of preference. */
const BREAKS = ["\n\n", "\n", ". ", "? ", "! ", "。", "; ", ", ", " ", ",", "/"];

/** Splits text into consecutive spans of at most `size` characters, which together cover the whole text. Each
 *  span ends at the most natural break in its second half. */
export function splitSpans(text: string, size: number = PASSAGE_CHARACTERS): Span[] {
  const spans: Span[] = [];
  for (let start = 0; start < text.length; ) {
    const end = text.length - start <= size ? text.length : breakBefore(text, start + size / 2, start + size);
    spans.push({ start, end });
    start = end;
  }
  return spans;
}

function breakBefore(text: string, from: number, to: number): number {
  const window = text.slice(from, to);
  for (const mark of BREAKS) {
    const index = window.lastIndexOf(mark);
    if (index >= 0) return from + index + mark.length;
  }
  return characterStart(text, to);
}
