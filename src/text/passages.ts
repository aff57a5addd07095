import { characterStart } from "./fit.js";

export interface Span {
  start: number;
  end: number;
}

/** About a paragraph: long enough to be understood alone, short enough to be about one thing. */
export const PASSAGE_CHARACTERS = 800;
/** Where a span may end, best first. */
const BREAKS = ["\n\n", "\n", ". ", "? ", "! ", "。", "; ", ", ", " ", ",", "/"];

/** Cuts text into consecutive spans of at most `size` characters, at the most natural break in the
 *  second half of each. The spans leave nothing out. */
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
