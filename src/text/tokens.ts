import { readFileSync } from "node:fs";
import { cacheWhileUsed } from "../core/idle.js";
import { packagePath } from "../core/package.js";
import { Vocabulary } from "./vocabulary.js";

// This file counts tokens as OpenAI's o200k_base encoding does, with js-tiktoken's vocabulary. That package's
// encoder is not used, because it takes a second and 130 MB to load, and seconds for one long run of letters.

/** A piece is a word or a similar run of text that is encoded by itself. Encoding takes quadratic time in the
 *  piece's length, so a piece with more bytes than this is counted in parts, which overcounts slightly. */
const MAX_PIECE_BYTES = 96;
/** Splits text into blocks, because the tokenizer's pattern backtracks badly over a long run without
 *  spaces. */
const BLOCK = /[\s\S]{1,4000}(?= \S)|[\s\S]{1,4000}/gu;
/** The longest text that `BLOCK` matches. */
const BLOCK_CHARACTERS = 4000;

/** The tokens with a lower rank than this are single bytes. */
const FIRST_MULTIBYTE_RANK = 256;

/** The number of slots in the cache of token counts, which must be a power of two. */
const CACHED_PIECES = 2 ** 15;
const ASCII_RANGES: Record<string, string> = { L: "A-Za-z", Lu: "A-Z", Ll: "a-z", N: "0-9" };
const NOT_ASCII = /[\u0080-\uffff]/;

/** Replaces a Unicode class in the tokenizer's pattern with its ASCII range, which matches several times as
 *  fast. `\p{N}{1,3}` is the only class outside square brackets, so it becomes `[0-9]{1,3}`. */
function asciiClass(_: string, name: string, openingBrace: string | undefined): string {
  const range = ASCII_RANGES[name] ?? "";
  return openingBrace ? `[${range}]{` : range;
}

const encoding = cacheWhileUsed(() => {
  const vocabulary = new Vocabulary(readFileSync(packagePath("dist/vocabulary.bin")));
  return {
    pattern: new RegExp(vocabulary.pattern, "gu"),
    asciiPattern: new RegExp(vocabulary.pattern.replace(/\\p\{(\w+)\}(\{)?/g, asciiClass), "g"),
    vocabulary,
    counts: new Int32Array(3 * CACHED_PIECES),
  };
});

// These buffers are reused between calls. `edges` holds the offsets of a piece's tokens, and `pairs` holds
// the rank that each token would have if it merged with the next.
const encoder = new TextEncoder();
const bytes = new Uint8Array(4 * BLOCK_CHARACTERS);
const edges = new Int32Array(MAX_PIECE_BYTES + 1);
const pairs = new Int32Array(MAX_PIECE_BYTES);

/** Counts the tokens in a range of `bytes` by byte-pair encoding: the adjacent pair that forms the token with
 *  the lowest rank is merged, until no pair forms a token. */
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

/** Returns how rare a word is in general text, from 0 to 1. The vocabulary is ordered roughly by frequency,
 *  so it serves as a frequency dictionary for any language. */
export function wordRarity(word: string): number {
  const { vocabulary } = encoding();
  const rankOf = (form: string): number => vocabulary.rank(bytes, 0, encode(` ${form}`, 0, form.length + 1));
  const rank = Math.min(rankOf(word), rankOf(word.toLowerCase()));
  return (
    Math.log(Math.max(rank, FIRST_MULTIBYTE_RANK) / FIRST_MULTIBYTE_RANK) /
    Math.log(vocabulary.size / FIRST_MULTIBYTE_RANK)
  );
}

/** Writes a part of a text to `bytes` as UTF-8, and returns the number of bytes. */
function encode(text: string, start: number, end: number): number {
  for (let index = start; index < end; index += 1) {
    const code = text.charCodeAt(index);
    if (code > 127) return encoder.encodeInto(text.slice(start, end), bytes).written;
    bytes[index - start] = code;
  }
  return end - start;
}

/** Counts the tokens of one piece, using `counts` as a cache. Each slot holds two 32-bit hashes of the last
 *  piece that mapped to it, and that piece's count. With 64 bits of hash, collisions are negligible. */
function countPiece(
  vocabulary: Vocabulary,
  counts: Int32Array,
  text: string,
  start: number,
  end: number,
): number {
  let hashA = 0x811c9dc5 | 0;
  let hashB = end - start;
  for (let index = start; index < end; index += 1) {
    const code = text.charCodeAt(index);
    hashA = Math.imul(hashA ^ code, 0x01000193);
    hashB = Math.imul(hashB ^ (hashB >>> 15) ^ code, 0x5bd1e995);
  }
  const slot = 3 * ((hashA ^ (hashA >>> 15)) & (CACHED_PIECES - 1));
  if (counts[slot] === hashA && counts[slot + 1] === hashB) return counts[slot + 2] as number;

  const length = encode(text, start, end);
  let count = 0;
  for (let from = 0; from < length; from += MAX_PIECE_BYTES)
    count += countMerged(vocabulary, from, Math.min(length, from + MAX_PIECE_BYTES));
  counts[slot] = hashA;
  counts[slot + 1] = hashB;
  counts[slot + 2] = count;
  return count;
}

export function countTokens(text: string): number {
  const { pattern, asciiPattern, vocabulary, counts } = encoding();
  let count = 0;
  for (const block of text.length > BLOCK_CHARACTERS ? (text.match(BLOCK) ?? []) : [text]) {
    const pieces = NOT_ASCII.test(block) ? pattern : asciiPattern;
    pieces.lastIndex = 0;
    for (let start = 0; pieces.test(block); start = pieces.lastIndex)
      count += countPiece(vocabulary, counts, block, start, pieces.lastIndex);
  }
  return count;
}
