import { clip, oneLine } from "../../text/fit.js";
import { countTokens } from "../../text/tokens.js";

export interface Description {
  /** For prose: its most central sentences, which an LLM may rewrite. */
  extract?: string;
  outline: string;
  warnings?: string[];
}

/** Throws if the text does not parse as the type. */
export type Describer = (text: AsyncIterable<string>, budget: number, type: string) => Promise<Description>;

export interface Entry {
  text: string;
  line?: number | undefined;
  /** What is shown where there is no room for `text`. */
  short?: string;
  /** Those of a higher rank are left out first. */
  rank?: number;
}

export function sample(text: string, length = 60): string {
  return clip(oneLine(text.slice(0, 4 * length)), length).toWellFormed();
}

/** `count` of the items, spread evenly from the first to the last. */
export function spread<Item>(items: readonly Item[], count: number): Item[] {
  if (count >= items.length) return [...items];
  return Array.from(
    { length: count },
    (_, index) => items[Math.round((index * (items.length - 1)) / Math.max(1, count - 1))] as Item,
  );
}

/** A head and as many entries as fit in the budget, each after its line number, and how many were left out. */
export function fitOutline(head: string, entries: readonly Entry[], budget: number): string {
  const ranks = [...new Set(entries.map(({ rank = 0 }) => rank))].sort((a, b) => a - b);
  const write = (count: number, brief: boolean): string => {
    const kept = new Set<Entry>();
    for (const rank of ranks)
      for (const entry of spread(
        entries.filter((it) => (it.rank ?? 0) === rank),
        count - kept.size,
      ))
        kept.add(entry);
    const lines = entries
      .filter((it) => kept.has(it))
      .map(({ line, text, short }) => `${line ? `${line}: ` : ""}${(brief && short) || text}`);
    return [head, ...lines, count < entries.length && `(and ${entries.length - count} more)`]
      .filter(Boolean)
      .join("\n");
  };
  const fits = (text: string): boolean => text.length <= 6 * budget && countTokens(text) <= budget;
  const most = (brief: boolean): number => {
    let [low, high] = [0, Math.min(entries.length, budget)];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if (fits(write(middle, brief))) low = middle;
      else high = middle - 1;
    }
    return low;
  };
  const [whole, shortened] = [most(false), most(true)];
  // Short forms are worth their loss only where they let everything in.
  let text =
    shortened > whole && shortened >= entries.filter(({ rank = 0 }) => rank === ranks[0]).length
      ? write(shortened, true)
      : write(whole, false);
  while (!fits(text) && text.length > 1) text = clip(text, Math.floor(text.length * 0.9));
  return text;
}

export async function whole(text: AsyncIterable<string>, limit = Infinity): Promise<string> {
  let all = "";
  for await (const piece of text) {
    all += piece;
    if (all.length > limit) throw new Error(`it is over ${limit / 1e6} million characters`);
  }
  return all;
}

/** Calls `visit` with each line and its number, and returns how many there are. */
export async function eachLine(
  text: AsyncIterable<string>,
  visit: (line: string, number: number) => void,
): Promise<number> {
  let [rest, number] = ["", 0];
  // Only a line feed counts as a new line, but a carriage return alone still parts what is around it.
  const each = (line: string): void => {
    number += 1;
    for (const part of line.includes("\r") ? line.replace(/\r$/, "").split("\r") : [line])
      visit(part, number);
  };
  for await (const piece of text) {
    const lines = piece.split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop() ?? "";
    lines.forEach(each);
  }
  if (rest) each(rest);
  return number;
}

/** Makes a function that gives the line of an offset, for offsets that mostly ascend. */
export function lineFinder(text: string): (offset: number) => number {
  let [start, line, next] = [0, 1, text.indexOf("\n")];
  return (offset) => {
    if (offset < start) [start, line, next] = [0, 1, text.indexOf("\n")];
    while (next >= 0 && next < offset)
      [start, line, next] = [next + 1, line + 1, text.indexOf("\n", next + 1)];
    return line;
  };
}
