import { clip, oneLine } from "../../text/fit.js";
import { countTokens } from "../../text/tokens.js";

/** An outline may have this many characters for each token of its budget. A longer outline is rejected
 *  without counting its tokens. */
const MAX_CHARACTERS_PER_TOKEN = 6;

export interface Description {
  /** For prose, the most representative sentences, which an LLM may rewrite. */
  extract?: string;
  outline: string;
  warnings?: string[];
}

/** Describes a file's text within a token budget. It throws if the text does not parse as `type`. The error's
 *  message is a clause, such as "it has no rows", which becomes part of a warning. */
export type Describer = (text: AsyncIterable<string>, budget: number, type: string) => Promise<Description>;

/** One line of an outline. */
export interface Entry {
  text: string;
  line?: number | undefined;
  /** A shorter form, which is shown if there is no room for `text`. */
  short?: string;
  /** The entry's priority. Entries with a higher number are left out first. */
  rank?: number;
}

/** Returns the start of a text on one line, with at most `length` characters. */
export function preview(text: string, length = 60): string {
  return clip(oneLine(text.slice(0, 4 * length)), length).toWellFormed();
}

/** Returns `count` of the items, evenly spaced from the first to the last. */
export function pickEvenly<Item>(items: readonly Item[], count: number): Item[] {
  if (count >= items.length) return [...items];
  return Array.from(
    { length: count },
    (_, index) => items[Math.round((index * (items.length - 1)) / Math.max(1, count - 1))] as Item,
  );
}

/** Formats an outline within a token budget: the head, as many entries as fit, each after its line number,
 *  and the number of entries that were left out. */
export function fitOutline(head: string, entries: readonly Entry[], budget: number): string {
  const ranks = [...new Set(entries.map(({ rank = 0 }) => rank))].sort((a, b) => a - b);
  const render = (count: number, useShortForms: boolean): string => {
    const kept = new Set<Entry>();
    for (const rank of ranks)
      for (const entry of pickEvenly(
        entries.filter((entry) => (entry.rank ?? 0) === rank),
        count - kept.size,
      ))
        kept.add(entry);
    const lines = entries
      .filter((entry) => kept.has(entry))
      .map(({ line, text, short }) => `${line ? `${line}: ` : ""}${(useShortForms && short) || text}`);
    return [head, ...lines, count < entries.length && `(and ${entries.length - count} more)`]
      .filter(Boolean)
      .join("\n");
  };
  const fits = (text: string): boolean =>
    text.length <= MAX_CHARACTERS_PER_TOKEN * budget && countTokens(text) <= budget;
  /** Finds the greatest number of entries that fit, by binary search. */
  const maxEntries = (useShortForms: boolean): number => {
    let low = 0;
    let high = Math.min(entries.length, budget);
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (fits(render(middle, useShortForms))) low = middle;
      else high = middle - 1;
    }
    return low;
  };
  const fullCount = maxEntries(false);
  const shortCount = maxEntries(true);
  const topRankCount = entries.filter(({ rank = 0 }) => rank === ranks[0]).length;
  // Short forms are used only if more entries fit that way, including every entry of the top rank.
  const prefersShort = shortCount > fullCount && shortCount >= topRankCount;
  let text = prefersShort ? render(shortCount, true) : render(fullCount, false);
  while (!fits(text) && text.length > 1) text = clip(text, Math.floor(text.length * 0.9));
  return text;
}

/** Joins a stream of text into one string, and throws if it has more than `limit` characters. */
export async function readAll(text: AsyncIterable<string>, limit = Infinity): Promise<string> {
  let joined = "";
  for await (const piece of text) {
    joined += piece;
    if (joined.length > limit) throw new Error(`it is over ${limit / 1e6} million characters`);
  }
  return joined;
}

/** Calls `visit` with each line and its number, and returns the number of lines. */
export async function eachLine(
  text: AsyncIterable<string>,
  visit: (line: string, number: number) => void,
): Promise<number> {
  let unfinishedLine = "";
  let number = 0;
  // A lone carriage return also splits the text, but only a line feed advances the line number.
  const visitLine = (line: string): void => {
    number += 1;
    for (const part of line.includes("\r") ? line.replace(/\r$/, "").split("\r") : [line])
      visit(part, number);
  };
  for await (const piece of text) {
    const lines = piece.split("\n");
    lines[0] = unfinishedLine + lines[0];
    unfinishedLine = lines.pop() ?? "";
    lines.forEach(visitLine);
  }
  if (unfinishedLine) visitLine(unfinishedLine);
  return number;
}

/** Returns a function that maps an offset to its line number. It is fastest when the offsets ascend. */
export function lineFinder(text: string): (offset: number) => number {
  let lineStart = 0;
  let line = 1;
  let lineEnd = text.indexOf("\n");
  return (offset) => {
    if (offset < lineStart) {
      lineStart = 0;
      line = 1;
      lineEnd = text.indexOf("\n");
    }
    while (lineEnd >= 0 && lineEnd < offset) {
      lineStart = lineEnd + 1;
      line += 1;
      lineEnd = text.indexOf("\n", lineStart);
    }
    return line;
  };
}
