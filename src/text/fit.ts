import { countTokens } from "./tokens.js";

/** Prose has about 4.4 characters to a token, but a run of spaces can have a hundred. Clients limit the
 *  length of a result, so a text is charged at least one token for each run of this many bytes. */
const BYTES_PER_TOKEN = 5;

/** Returns the number of tokens that a text costs in a tool result. */
export function textTokens(text: string): number {
  return Math.max(countTokens(text), Math.ceil(Buffer.byteLength(text) / BYTES_PER_TOKEN));
}

/** Returns the number of tokens that a value costs in a tool result, as JSON. */
export function resultTokens(value: unknown): number {
  return textTokens(JSON.stringify(value));
}

/** Returns whether a value, as JSON, fits in `budget` tokens. A token is at least one byte long, so a small
 *  value is accepted without loading the tokenizer's vocabulary. */
export function fitsResult(value: unknown, budget: number): boolean {
  return Buffer.byteLength(JSON.stringify(value)) <= budget || resultTokens(value) <= budget;
}

/** Moves an offset back by one if it would split a surrogate pair. */
export function characterStart(text: string, offset: number): number {
  return offset > 0 && (text.codePointAt(offset - 1) ?? 0) > 0xffff ? offset - 1 : offset;
}

/** Returns an end offset whose `cost` is within `budget` and close to it, or `start` if nothing fits. It
 *  never measures much more text than the budget can hold. */
export function fittingEnd(
  text: string,
  start: number,
  budget: number,
  cost: (end: number) => number,
): number {
  let end = characterStart(text, Math.min(text.length, start + Math.floor(budget * BYTES_PER_TOKEN)));
  while (end > start) {
    const spent = cost(end);
    if (spent <= budget) return end;
    end = characterStart(text, start + Math.floor((end - start) * Math.min(0.95, budget / spent)));
  }
  return start;
}

/** Splits text into consecutive parts of at most `budget` tokens, at a line break if there is one nearby. */
export function splitByTokens(text: string, budget: number): string[] {
  const parts: string[] = [];
  for (let start = 0; start < text.length; start += parts.at(-1)?.length ?? 0) {
    const end = fittingEnd(text, start, budget, (candidate) => countTokens(text.slice(start, candidate)));
    const lineEnd = end < text.length ? text.lastIndexOf("\n", end - 1) + 1 : end;
    parts.push(text.slice(start, lineEnd > (start + end) / 2 ? lineEnd : Math.max(end, start + 2)));
  }
  return parts;
}

/** Shortens a text to at most `length` characters. A shortened text ends with an ellipsis, after a whole word
 *  if possible. */
export function clip(text: string, length: number): string {
  if (text.length <= length) return text;
  const space = text.lastIndexOf(" ", length - 1);
  return `${text.slice(0, space > length / 2 ? space : characterStart(text, length - 1))}…`;
}

export function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}

/** Formats a count with its noun, such as "1 line" or "1,200 lines". */
export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : nouns}`;
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
