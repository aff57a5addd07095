import { readFileSync } from "node:fs";
import { whileUsed } from "../core/idle.js";
import { packagePath } from "../core/package.js";
import { Vocabulary } from "./vocabulary.js";

// Counts tokens as OpenAI's o200k_base does, from js-tiktoken's vocabulary. Its encoder is not used:
// it takes a second and 130 MB to load, and seconds for one long run of letters.

/** Merging is quadratic in a piece's length. Longer pieces are counted in parts, a little too high. */
const MAX_PIECE_BYTES = 96;
/** The pattern backtracks over a run that has no space in it, so text is matched a block at a time. */
const BLOCK = /[\s\S]{1,4000}(?= \S)|[\s\S]{1,4000}/gu;

/** The ranks before this are single bytes. */
const FIRST_WORD = 256;

/** A power of two. */
const REMEMBERED_PIECES = 2 ** 15;
const ASCII_RANGES: Record<string, string> = { L: "A-Za-z", Lu: "A-Z", Ll: "a-z", N: "0-9" };
const NOT_ASCII = /[\u0080-\uffff]/;

/** A Unicode class of the pattern as it is for ASCII text, where that runs several times as fast. The only
 *  class that stands outside brackets has a count after it. */
function asciiClass(_: string, name: string, count: string | undefined): string {
  const range = ASCII_RANGES[name] ?? "";
  return count ? `[${range}]{` : range;
}

const encoding = whileUsed(() => {
  const vocabulary = new Vocabulary(readFileSync(packagePath("dist/vocabulary.bin")));
  return {
    pattern: new RegExp(vocabulary.pattern, "gu"),
    asciiPattern: new RegExp(vocabulary.pattern.replace(/\\p\{(\w+)\}(\{)?/g, asciiClass), "g"),
    vocabulary,
    counts: new Int32Array(3 * REMEMBERED_PIECES),
  };
});

const encoder = new TextEncoder();
const bytes = new Uint8Array(4 * 4000);
const edges = new Int32Array(MAX_PIECE_BYTES + 1);
const pairs = new Int32Array(MAX_PIECE_BYTES);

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

/** Most pieces have been counted before. `counts` has, in each slot, two hashes of the last piece that fell
 *  there and its count. Together the hashes have 64 bits, so one piece is not taken for another. */
function countPiece(
  vocabulary: Vocabulary,
  counts: Int32Array,
  text: string,
  start: number,
  end: number,
): number {
  let first = 0x811c9dc5 | 0;
  let second = end - start;
  for (let index = start; index < end; index += 1) {
    const code = text.charCodeAt(index);
    first = Math.imul(first ^ code, 0x01000193);
    second = Math.imul(second ^ (second >>> 15) ^ code, 0x5bd1e995);
  }
  const slot = 3 * ((first ^ (first >>> 15)) & (REMEMBERED_PIECES - 1));
  if (counts[slot] === first && counts[slot + 1] === second) return counts[slot + 2] as number;

  const length = encode(text, start, end);
  let count = 0;
  for (let from = 0; from < length; from += MAX_PIECE_BYTES)
    count += countMerged(vocabulary, from, Math.min(length, from + MAX_PIECE_BYTES));
  counts[slot] = first;
  counts[slot + 1] = second;
  counts[slot + 2] = count;
  return count;
}

export function countTokens(text: string): number {
  const { pattern, asciiPattern, vocabulary, counts } = encoding();
  let count = 0;
  for (const block of text.length > 4000 ? (text.match(BLOCK) ?? []) : [text]) {
    const pieces = NOT_ASCII.test(block) ? pattern : asciiPattern;
    pieces.lastIndex = 0;
    for (let start = 0; pieces.test(block); start = pieces.lastIndex)
      count += countPiece(vocabulary, counts, block, start, pieces.lastIndex);
  }
  return count;
}
