import { stem } from "porter2";
import { cacheWhileUsed } from "../core/idle.js";
import { copyString, memoize } from "../core/memoize.js";
import { BASE_FORMS } from "./irregular.js";
import { STOP_WORDS } from "./stop-words.js";
import { withoutTerminalCodes } from "./terminal-codes.js";

// This file turns text into terms: the normalized, stemmed words under which it is indexed. Queries go
// through the same steps. The rules use no dictionary from the runtime, so every Node version produces the
// same terms.

/** The scripts that put no spaces between words, and Korean, which attaches particles to its words. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const LETTERS = String.raw`[[\p{L}\p{N}\p{M}]--[${UNSPACED}]]+`;
/** Matches a run of an unspaced script, an emoji, or a word. A word may be an identifier, a flag or a
 *  version, such as `user_id`, `--force`, `3.11.7` or `C++`. */
const WORD = new RegExp(
  String.raw`[${UNSPACED}]+|(?:(?<!\S)--?)?${LETTERS}(?:(?:[.'’\-]|_+)${LETTERS}){0,16}(?:(?:\+\+|#)(?!\w))?|\p{Emoji_Presentation}`,
  "gv",
);
/** The equivalent of `WORD` for ASCII text, on which it runs several times as fast. */
const ASCII_WORD = /(?:(?<!\S)--?)?[a-z\d]+(?:(?:[.'-]|_+)[a-z\d]+){0,16}(?:(?:\+\+|#)(?!\w))?/gi;
const NOT_ASCII = /[\u0080-\uffff]/;
const STARTS_UNSPACED = new RegExp(`^[${UNSPACED}]`, "v");
/** Matches between the parts of a compound word: at a joining character, or at a change of case. */
const PART_BOUNDARY = /[_'’-]+|(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;
const ASCII_PART_BOUNDARY = /[_'-]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})/;
const ACCENTS = /[\u0300-\u036f\u0591-\u05bd\u064b-\u065f]/g;
/** Replacements for the letters that Unicode does not decompose into a base letter and an accent. */
const LETTER_REPLACEMENTS: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ı: "i",
  ς: "σ",
  "’": "'",
};
/** Matches a simple ASCII word that is not a compound. */
const PLAIN_WORD = /^[A-Z]?[a-z\d]+$/;
const MAX_TERM_LENGTH = 64;

/** Normalizes text for comparison: makes it lower case, and removes accents and terminal codes. */
export function fold(rawText: string): string {
  const text = withoutTerminalCodes(rawText);
  if (!NOT_ASCII.test(text)) return text.toLowerCase();
  const unaccented = text.normalize("NFKD").replace(ACCENTS, "").normalize("NFC").toLowerCase();
  return unaccented.replace(/[ßæœøłđıς’]/g, (letter) => LETTER_REPLACEMENTS[letter] ?? letter);
}

/** Splits a text into its words, which keep their spelling. */
export function words(rawText: string): string[] {
  const text = withoutTerminalCodes(rawText);
  return text.match(NOT_ASCII.test(text) ? WORD : ASCII_WORD) ?? [];
}

/** Returns the terms of a text, in order and with repeats. */
export function terms(text: string): string[] {
  const result: string[] = [];
  for (const word of words(text)) for (const term of wordTerms(word)) result.push(term);
  return result;
}

/** Returns the distinct terms of one word, without using the cache. */
export function findWordTerms(word: string): string[] {
  return [...new Set(rawTerms(word))].map((term) =>
    copyString(term.slice(0, MAX_TERM_LENGTH).toWellFormed()),
  );
}

function rawTerms(word: string): string[] {
  if (PLAIN_WORD.test(word)) return plainTerms(word.toLowerCase());
  return STARTS_UNSPACED.test(word) ? characterPairs(word) : spacedTerms(word);
}

function plainTerms(word: string): string[] {
  return STOP_WORDS.has(word) ? [] : stemmed(word);
}

const cachedWordTerms = cacheWhileUsed(() => memoize(50_000, findWordTerms));

/** Returns the distinct terms of one word, from a cache if possible. */
export function wordTerms(word: string): readonly string[] {
  return cachedWordTerms()(word);
}

/** Returns the terms under which a speaker's own messages are indexed. The "@" keeps those messages apart
 *  from the messages that only mention the name. */
export function speakerTerms(name: string): string[] {
  return terms(name).map((term) => `@${term}`);
}

/** Returns every pair of adjacent characters, so that words of two or more characters are found without a
 *  dictionary. A Chinese character or a Korean syllable can be a word by itself, so each is also a term. */
function characterPairs(run: string): string[] {
  const characters = [...run.normalize("NFKC")];
  const pairs = characters.slice(1).map((character, index) => characters[index] + character);
  const singles = characters.filter((character) => /[\p{sc=Han}\p{sc=Hangul}]/u.test(character));
  return pairs.length > 0 ? [...pairs, ...singles] : characters;
}

/** Returns the terms of a word in a script with spaces. A simple word gives its stem. A compound gives its
 *  parts and also its whole, so that `getUserById`, `get_user_by_id` and `getuserbyid` share a term. */
function spacedTerms(original: string): string[] {
  const word = original.replace(/['’]s$/i, "").replace(/^v(?=\d+\.\d)/i, "");
  const folded = fold(word);
  if (STOP_WORDS.has(folded)) return [];
  if (word.startsWith("-")) return [folded, ...spacedTerms(word.replace(/^-+/, ""))];
  // One part of a version or an IP address means nothing alone. The first two parts together are a term, so
  // that 3.11 finds 3.11.7.
  if (/^\d+(\.\d+)+$/.test(word)) return [word, word.split(".", 2).join(".")];
  const dotted = word.split(".");
  if (dotted.length > 1) return [folded, ...dotted.flatMap(spacedTerms)];
  const parts = word.split(NOT_ASCII.test(word) ? PART_BOUNDARY : ASCII_PART_BOUNDARY);
  const wholeWordTerms = stemmed(folded.replace(/[_'-]/g, ""));
  if (parts.length === 1) return wholeWordTerms;
  return [
    ...wholeWordTerms,
    ...parts.map(fold).flatMap((part) => (STOP_WORDS.has(part) ? [] : stemmed(part))),
  ];
}

function stemmed(word: string): string[] {
  if (/^[a-z\d]+$/.test(word)) return [englishStem(word)];
  // Folding can turn one character, such as "½", into several words or symbols.
  return word
    .split(/[^\p{L}\p{N}\p{M}\p{So}+#]+/u)
    .filter(Boolean)
    .map(englishStem);
}

function englishStem(word: string): string {
  return /^[a-z]{3,40}$/.test(word) ? stem(BASE_FORMS.get(word) ?? word) : word;
}
