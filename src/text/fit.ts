import { countTokens } from "./tokens.js";

/** Prose takes about 4.4 characters a token, but a run of spaces takes a hundred. Charging at least one
 *  token for this many bytes bounds a result's length too, which is what clients limit. */
const BYTES_PER_TOKEN = 5;

/** What a text costs as part of a tool result, in tokens. */
export function textTokens(text: string): number {
  return Math.max(countTokens(text), Math.ceil(Buffer.byteLength(text) / BYTES_PER_TOKEN));
}

/** The same for a value as JSON. */
export function resultTokens(value: unknown): number {
  return textTokens(JSON.stringify(value));
}

/** A token is at least a byte, so a small value is passed without loading the vocabulary. */
export function fitsResult(value: unknown, budget: number): boolean {
  return Buffer.byteLength(JSON.stringify(value)) <= budget || resultTokens(value) <= budget;
}

/** Moves an offset back to the start of the character that it falls in. */
export function characterStart(text: string, offset: number): number {
  return offset > 0 && (text.codePointAt(offset - 1) ?? 0) > 0xffff ? offset - 1 : offset;
}

/** An end offset, from `start` on, whose `cost` is within `budget` and close to it. It is `start` when
 *  nothing fits. Only about a budget's worth of text is ever measured. */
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

/** Cuts text into consecutive parts of at most `budget` tokens, at a line's end where one is near. */
export function splitByTokens(text: string, budget: number): string[] {
  const parts: string[] = [];
  for (let start = 0; start < text.length; start += parts.at(-1)?.length ?? 0) {
    const end = fittingEnd(text, start, budget, (candidate) => countTokens(text.slice(start, candidate)));
    const line = end < text.length ? text.lastIndexOf("\n", end - 1) + 1 : end;
    parts.push(text.slice(start, line > (start + end) / 2 ? line : Math.max(end, start + 2)));
  }
  return parts;
}

/** At most `length` characters, ending on a whole word and an ellipsis when cut. */
export function clip(text: string, length: number): string {
  if (text.length <= length) return text;
  const space = text.lastIndexOf(" ", length - 1);
  return `${text.slice(0, space > length / 2 ? space : characterStart(text, length - 1))}…`;
}

export function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${count.toLocaleString("en")} ${count === 1 ? noun : nouns}`;
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
}
