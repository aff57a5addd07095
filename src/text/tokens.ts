import { createRequire } from "node:module";
import { whileUsed } from "../core/idle.js";
import { Vocabulary } from "./vocabulary.js";

// Counts tokens as OpenAI's o200k_base does, from js-tiktoken's vocabulary. Its encoder is not used:
// it takes a second and 130 MB to load, and seconds for one long run of letters.

/** Merging is quadratic in a piece's length. Longer pieces are counted in parts, a little too high. */
const MAX_PIECE_BYTES = 96;
/** The pattern backtracks over a run that has no space in it, so text is matched a block at a time. */
const BLOCK = /[\s\S]{1,4000}(?= \S)|[\s\S]{1,4000}/gu;

/** The ranks before this are single bytes. */
const FIRST_WORD = 256;

const encoding = whileUsed(() => {
  const load = createRequire(import.meta.url);
  const path = load.resolve("js-tiktoken/ranks/o200k_base");
  const loaded = load(path);
  delete load.cache[path];
  const { pat_str, bpe_ranks } = (loaded.default ?? loaded) as { pat_str: string; bpe_ranks: string };
  // The pattern splits text into the pieces that are encoded one by one.
  return { pattern: new RegExp(pat_str, "gu"), vocabulary: new Vocabulary(bpe_ranks) };
});

const [bytes, encoder] = [new Uint8Array(4 * 4000), new TextEncoder()];
const [edges, pairs] = [new Int32Array(MAX_PIECE_BYTES + 1), new Int32Array(MAX_PIECE_BYTES)];

/** Byte-pair encoding: the neighbours that form the lowest-ranked token merge, until none can. */
function countMerged(vocabulary: Vocabulary, start: number, end: number): number {
  if (vocabulary.rank(bytes, start, end) < vocabulary.size) return 1;
  let count = end - start;
  const pairAt = (index: number): number =>
    vocabulary.rank(bytes, edges[index] as number, edges[index + 2] as number);
  for (let index = 0; index <= count; index += 1) edges[index] = start + index;
  for (let index = 0; index < count - 1; index += 1) pairs[index] = pairAt(index);
  for (; count > 1; count -= 1) {
    let best = 0;
    for (let index = 1; index < count - 1; index += 1)
      if ((pairs[index] as number) < (pairs[best] as number)) best = index;
    if (pairs[best] === vocabulary.size) break;
    for (let index = best + 1; index < count; index += 1) {
      edges[index] = edges[index + 1] as number;
      pairs[index - 1] = pairs[index] as number;
    }
    if (best < count - 2) pairs[best] = pairAt(best);
    if (best > 0) pairs[best - 1] = pairAt(best - 1);
  }
  return count;
}

/** How unusual a word is in text at large, from 0 to 1. The vocabulary's order is roughly that of frequency,
 *  so it serves as a dictionary that needs no language. */
export function wordRarity(word: string): number {
  const { vocabulary } = encoding();
  const rankOf = (form: string): number => vocabulary.rank(bytes, 0, encode(` ${form}`, 0, form.length + 1));
  const rank = Math.min(rankOf(word), rankOf(word.toLowerCase()));
  return Math.log(Math.max(rank, FIRST_WORD) / FIRST_WORD) / Math.log(vocabulary.size / FIRST_WORD);
}

/** Puts a part of a text into `bytes`, and returns its length there. */
function encode(text: string, start: number, end: number): number {
  for (let index = start; index < end; index += 1) {
    const code = text.charCodeAt(index);
    if (code > 127) return encoder.encodeInto(text.slice(start, end), bytes).written;
    bytes[index - start] = code;
  }
  return end - start;
}

export function countTokens(text: string): number {
  const { pattern, vocabulary } = encoding();
  let count = 0;
  for (const block of text.length > 4000 ? (text.match(BLOCK) ?? []) : [text]) {
    pattern.lastIndex = 0;
    for (let start = 0; pattern.test(block); start = pattern.lastIndex) {
      const length = encode(block, start, pattern.lastIndex);
      for (let from = 0; from < length; from += MAX_PIECE_BYTES)
        count += countMerged(vocabulary, from, Math.min(length, from + MAX_PIECE_BYTES));
    }
  }
  return count;
}
