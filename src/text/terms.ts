import { stem } from "porter2";
import { whileUsed } from "../core/idle.js";
import { detached, memoize } from "../core/memoize.js";
import { BASE_FORMS } from "./irregular.js";
import { STOP_WORDS } from "./stop-words.js";
import { withoutTerminalCodes } from "./terminal-codes.js";

// Text becomes the terms under which it is indexed, and queries go the same way. The rules depend on
// no dictionary of the runtime's, so every Node version makes the same terms from one text.

/** Scripts that put no space between words, and Korean, which joins particles to them. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}ー\p{sc=Hangul}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Myanmar}`;
const LETTERS = String.raw`[[\p{L}\p{N}\p{M}]--[${UNSPACED}]]+`;
/** A run of unspaced script; a word, with what joins it into an identifier, flag or version; or an emoji. */
const WORD = new RegExp(
  String.raw`[${UNSPACED}]+|(?:(?<!\S)--?)?${LETTERS}(?:(?:[.'’\-]|_+)${LETTERS}){0,16}(?:(?:\+\+|#)(?!\w))?|\p{Emoji_Presentation}`,
  "gv",
);
/** The same for ASCII text, where it runs several times as fast. */
const ASCII_WORD = /(?:(?<!\S)--?)?[a-z\d]+(?:(?:[.'-]|_+)[a-z\d]+){0,16}(?:(?:\+\+|#)(?!\w))?/gi;
const NOT_ASCII = /[\u0080-\uffff]/;
const STARTS_UNSPACED = new RegExp(`^[${UNSPACED}]`, "v");
/** A joining mark, or a change of case. */
const PART_BOUNDARY = /[_'’-]+|(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;
const ASCII_PART_BOUNDARY = /[_'-]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})/;
const ACCENTS = /[\u0300-\u036f\u0591-\u05bd\u064b-\u065f]/g;
/** Letters that Unicode does not take apart into a base and an accent. */
const PLAIN: Record<string, string> = {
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
/** A word that has no parts. */
const PLAIN_WORD = /^[A-Z]?[a-z\d]+$/;
const MAX_TERM_LENGTH = 64;

/** Text without its case, its accents and its colour codes. */
export function fold(given: string): string {
  const text = withoutTerminalCodes(given);
  if (!NOT_ASCII.test(text)) return text.toLowerCase();
  const bare = text.normalize("NFKD").replace(ACCENTS, "").normalize("NFC").toLowerCase();
  return bare.replace(/[ßæœøłđıς’]/g, (letter) => PLAIN[letter] ?? letter);
}

export function words(given: string): string[] {
  const text = withoutTerminalCodes(given);
  return text.match(NOT_ASCII.test(text) ? WORD : ASCII_WORD) ?? [];
}

/** The terms of a text, in order and with repeats. */
export function terms(text: string): string[] {
  const result: string[] = [];
  for (const word of words(text)) for (const term of wordTerms(word)) result.push(term);
  return result;
}

/** The terms of one word, worked out anew. */
export function findWordTerms(word: string): string[] {
  const found = PLAIN_WORD.test(word)
    ? plainTerms(word.toLowerCase())
    : STARTS_UNSPACED.test(word)
      ? characterPairs(word)
      : spacedTerms(word);
  return [...new Set(found)].map((term) => detached(term.slice(0, MAX_TERM_LENGTH).toWellFormed()));
}

function plainTerms(word: string): string[] {
  return STOP_WORDS.has(word) ? [] : stemmed(word);
}

const knownWords = whileUsed(() => memoize(50_000, findWordTerms));

export function wordTerms(word: string): readonly string[] {
  return knownWords()(word);
}

/** The terms under which a person's messages are indexed, apart from those in which the name is said. */
export function speakerTerms(name: string): string[] {
  return terms(name).map((term) => `@${term}`);
}

/** Every pair of neighbouring characters, which finds words of two and more without a dictionary.
 *  A Chinese character or a Korean syllable can be a word alone, so those stand singly too. */
function characterPairs(run: string): string[] {
  const characters = [...run.normalize("NFKC")];
  const pairs = characters.slice(1).map((character, index) => characters[index] + character);
  const singles = characters.filter((character) => /[\p{sc=Han}\p{sc=Hangul}]/u.test(character));
  return pairs.length > 0 ? [...pairs, ...singles] : characters;
}

/** A plain word gives its stem. A compound gives its parts and itself whole, written so that
 *  `getUserById`, `get_user_by_id` and `getuserbyid` are one term. */
function spacedTerms(original: string): string[] {
  const word = original.replace(/['’]s$/i, "").replace(/^v(?=\d+\.\d)/i, "");
  const folded = fold(word);
  if (STOP_WORDS.has(folded)) return [];
  if (word.startsWith("-")) return [folded, ...spacedTerms(word.replace(/^-+/, ""))];
  // The pieces of a version or an address mean nothing alone, but its start does: 3.11 finds 3.11.7.
  if (/^\d+(\.\d+)+$/.test(word)) return [word, word.split(".", 2).join(".")];
  const dotted = word.split(".");
  if (dotted.length > 1) return [folded, ...dotted.flatMap(spacedTerms)];
  const parts = word.split(NOT_ASCII.test(word) ? PART_BOUNDARY : ASCII_PART_BOUNDARY);
  const whole = stemmed(folded.replace(/[_'-]/g, ""));
  if (parts.length === 1) return whole;
  return [...whole, ...parts.map(fold).flatMap((part) => (STOP_WORDS.has(part) ? [] : stemmed(part)))];
}

function stemmed(word: string): string[] {
  if (/^[a-z\d]+$/.test(word)) return [englishStem(word)];
  // Folding can turn one character into several words or signs, as it does "½".
  return word
    .split(/[^\p{L}\p{N}\p{M}\p{So}+#]+/u)
    .filter(Boolean)
    .map(englishStem);
}

function englishStem(word: string): string {
  return /^[a-z]{3,40}$/.test(word) ? stem(BASE_FORMS.get(word) ?? word) : word;
}
