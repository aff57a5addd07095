import { unique } from "../core/lists.js";
import type { TermGroup } from "../store/backend.js";
import { fold, terms } from "../text/terms.js";

const ALPHABETS = [
  "abcdefghijklmnopqrstuvwxyz",
  "абвгдежзиклмнопрстуфхцчшщъыьэюя",
  "αβγδεζηθικλμνξοπρστυφχψω",
];
/** Shorter words are not corrected, because they are one edit away from too many other words. */
const MIN_LETTERS = 4;
const MAX_LETTERS = 24;
/** The lengths to which git and Docker shorten a hash. */
const SHORT_HASH_LENGTHS = [7, 8, 12];
/** Matches four or more hexadecimal characters that include a digit, such as "5fd86e1". */
const HASH = /^(?=.*\d)[\da-f]{4,}$/;
const SHORT_NUMBER = /^\d{1,6}$/;

/** Returns the index entries to look up for a term. A hash also finds its longer and shorter forms. */
export function termGroup(term: string): TermGroup {
  if (!HASH.test(term) || SHORT_NUMBER.test(term)) return [term];
  return [
    `${term}*`,
    ...SHORT_HASH_LENGTHS.filter((length) => length < term.length).map((length) => term.slice(0, length)),
  ];
}

/** Returns the terms that an unknown word may have been meant as: the words that are one edit away, and the
 *  words that start with it. The result is empty if the word cannot be corrected. */
export function nearTerms(original: string): TermGroup[] {
  const word = fold(original);
  const alphabet = [...(ALPHABETS.find((letters) => letters.includes(word.charAt(0))) ?? "")];
  if (
    word.length < MIN_LETTERS ||
    word.length > MAX_LETTERS ||
    !/^\p{L}+$/u.test(word) ||
    alphabet.length === 0
  )
    return [];
  const edits = [...word, ""].flatMap((letter, index) => {
    const before = word.slice(0, index);
    const after = word.slice(index + 1);
    // The edits at each position are a deletion, a swap, the insertions and the replacements.
    return [
      before + after,
      before + after.charAt(0) + letter + after.slice(1),
      ...alphabet.flatMap((other) => [before + other + letter + after, before + other + after]),
    ];
  });
  const corrections = [
    ...unique(terms(edits.join(" "))).filter((term) => term.length >= MIN_LETTERS - 1),
    `${word}*`,
  ];
  return [corrections];
}
