import { createRequire } from "node:module";
import { memoize } from "../core/memoize.js";

// Counts tokens as OpenAI's o200k_base does, from js-tiktoken's vocabulary. Its encoder is not used:
// it takes a second and 130 MB to load, and seconds for one long run of letters.

interface Vocabulary {
  /** Splits text into the pieces that are encoded one by one. */
  pattern: RegExp;
  /** By a token's bytes in base64, which is how the vocabulary is shipped. */
  ranks: Map<string, number>;
}

/** Merging is quadratic in a piece's length. Longer pieces are counted in parts, a little too high. */
const MAX_PIECE_BYTES = 96;
/** The pattern backtracks over a run that has no space in it, so text is matched a block at a time. */
const BLOCK = /[\s\S]{1,4000}(?= \S)|[\s\S]{1,4000}/gu;

/** The ranks before this are single bytes. */
const FIRST_WORD = 256;

let vocabulary: Vocabulary | undefined;

function loadVocabulary(): Vocabulary {
  const loaded = createRequire(import.meta.url)("js-tiktoken/ranks/o200k_base");
  const { pat_str, bpe_ranks } = (loaded.default ?? loaded) as { pat_str: string; bpe_ranks: string };
  const ranks = new Map<string, number>();
  for (const token of bpe_ranks.trim().split(" ").slice(2)) ranks.set(token, ranks.size);
  return { pattern: new RegExp(pat_str, "gu"), ranks };
}

/** Byte-pair encoding: the neighbours that form the lowest-ranked token merge, until none can. */
function countMerged(bytes: Buffer): number {
  const rank = (start?: number, end?: number): number =>
    (end === undefined ? undefined : vocabulary?.ranks.get(bytes.toString("base64", start, end))) ?? Infinity;
  if (rank(0, bytes.length) < Infinity) return 1;
  const edges = Array.from({ length: bytes.length + 1 }, (_, index) => index);
  const pairs = edges.slice(2).map((end) => rank(end - 2, end));
  for (let best = Math.min(...pairs); best < Infinity; best = Math.min(...pairs)) {
    const index = pairs.indexOf(best);
    edges.splice(index + 1, 1);
    pairs.splice(index, 1);
    if (index < pairs.length) pairs[index] = rank(edges[index], edges[index + 2]);
    if (index > 0) pairs[index - 1] = rank(edges[index - 1], edges[index + 1]);
  }
  return edges.length - 1;
}

const countPiece = memoize(50_000, (piece) => {
  const bytes = Buffer.from(piece);
  let count = 0;
  for (let start = 0; start < bytes.length; start += MAX_PIECE_BYTES) {
    count += countMerged(bytes.subarray(start, start + MAX_PIECE_BYTES));
  }
  return count;
});

/** How unusual a word is in text at large, from 0 to 1. The vocabulary's order is roughly that of frequency,
 *  so it serves as a dictionary that needs no language. */
export const wordRarity: (word: string) => number = memoize(50_000, (word) => {
  vocabulary ??= loadVocabulary();
  const { ranks } = vocabulary;
  const rank = Math.min(
    ...[word, word.toLowerCase()].map(
      (form) => ranks.get(Buffer.from(` ${form}`).toString("base64")) ?? ranks.size,
    ),
  );
  return Math.log(Math.max(rank, FIRST_WORD) / FIRST_WORD) / Math.log(ranks.size / FIRST_WORD);
});

export function countTokens(text: string): number {
  vocabulary ??= loadVocabulary();
  let count = 0;
  for (const block of text.length > 4000 ? (text.match(BLOCK) ?? []) : [text]) {
    for (const piece of block.match(vocabulary.pattern) ?? []) count += countPiece(piece);
  }
  return count;
}
