import { unique } from "../core/lists.js";
import type { TermGroup } from "../store/backend.js";
import { fold, terms } from "../text/terms.js";

const ALPHABETS = [
  "abcdefghijklmnopqrstuvwxyz",
  "абвгдежзиклмнопрстуфхцчшщъыьэюя",
  "αβγδεζηθικλμνξοπρστυφχψω",
];
/** A shorter word is one edit away from too many others. */
const MIN_LETTERS = 4;
/** How git and Docker shorten a hash. */
const SHORT_HASHES = [7, 8, 12];

/** What to look up for a term: a hash also finds its longer and its shorter forms. */
export function termGroup(term: string): TermGroup {
  if (!/^(?=.*\d)[\da-f]{4,}$/.test(term) || /^\d{1,6}$/.test(term)) return [term];
  return [
    `${term}*`,
    ...SHORT_HASHES.filter((length) => length < term.length).map((length) => term.slice(0, length)),
  ];
}

/** What a word that is nowhere in the archive may stand for: a word one edit away, or one that it is the
 *  start of. None for a word that cannot be respelt. */
export function nearTerms(original: string): TermGroup[] {
  const word = fold(original);
  const alphabet = [...(ALPHABETS.find((letters) => letters.includes(word.charAt(0))) ?? "")];
  if (word.length < MIN_LETTERS || word.length > 24 || !/^\p{L}+$/u.test(word) || alphabet.length === 0)
    return [];
  const edits = [...word, ""].flatMap((letter, index) => {
    const [before, after] = [word.slice(0, index), word.slice(index + 1)];
    return [
      before + after,
      before + after.charAt(0) + letter + after.slice(1),
      ...alphabet.flatMap((other) => [before + other + letter + after, before + other + after]),
    ];
  });
  const close = [
    ...unique(terms(edits.join(" "))).filter((term) => term.length >= MIN_LETTERS - 1),
    `${word}*`,
  ];
  return [close];
}
