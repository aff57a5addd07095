import { stemmer as arabic } from "@orama/stemmers/arabic";
import { stemmer as greek } from "@orama/stemmers/greek";
import { stemmer as hindi } from "@orama/stemmers/indian";
import { stemmer as russian } from "@orama/stemmers/russian";
import { stemmer as tamil } from "@orama/stemmers/tamil";
import { stemmer as ukrainian } from "@orama/stemmers/ukrainian";
import { cacheWhileUsed } from "../core/idle.js";
import { unique } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import { fold, words } from "./terms.js";

// An ordinary index term is a word without its English ending. This file makes two further kinds of index
// entry, through which a query finds other forms of its words: a long word's family, marked with "~", and a
// word's stems in other languages, marked with "~~".

const FAMILY_LETTERS = 5;
const LETTERS_ONLY = /^\p{L}+$/u;

/** Returns the family entries to index for some terms. Words with the same first five letters are one family,
 *  which links "mentor" to "mentorship". */
export function familyEntries(terms: readonly string[]): string[] {
  return terms
    .filter((term) => term.length > FAMILY_LETTERS && LETTERS_ONLY.test(term))
    .map((term) => `${term.slice(0, FAMILY_LETTERS)}~`);
}

/** Returns the index entries to look up to find a term's family. */
export function familyOf(term: string): string[] {
  const prefix = term.slice(0, FAMILY_LETTERS);
  return term.length >= FAMILY_LETTERS && LETTERS_ONLY.test(term) ? [prefix, `${prefix}~`] : [];
}

/** The stemmers by script. One word does not show its language, so all stemmers of its script are applied. */
const STEMMERS: [script: RegExp, stem: (word: string) => string[]][] = [
  [/^\p{sc=Cyrillic}/u, (word) => [russian(word.replaceAll("ё", "е")), ukrainian(word)]],
  [/^\p{sc=Greek}/u, (word) => [greek(word)]],
  // The Arabic stemmer leaves the prefix "and" or "so" in place before an article. So the word is also
  // stemmed with that prefix removed.
  [/^\p{sc=Arabic}/u, (word) => [arabic(word), arabic(word.replace(/^[وف](?=[بك]?ال|لل)/, ""))]],
  [/^\p{sc=Hebrew}/u, (word) => hebrewStems(fold(word))],
  [/^\p{sc=Devanagari}/u, (word) => [hindi(word)]],
  [/^\p{sc=Tamil}/u, (word) => [tamil(word)]],
];

/** Matches a Hebrew prefix: "and", then "that" or "when", then a preposition or "the", each optional. */
const HEBREW_PREFIX = /^ו?(?:כ?ש)?(?:מה|[בכלמה])?$/;
const HEBREW_ENDING = /(?<=..)(?:ימ|ות)$|(?<=...)[הת]$/;
/** Matches the five letters that have a special form at the end of a word. In Unicode, each comes just before
 *  its usual form. */
const HEBREW_FINAL = /[ךםןףץ]/g;

/** Returns the possible stems of a Hebrew word, for which there is no stemming library. The first letters may
 *  be a prefix or part of the word, so both readings are returned. */
function hebrewStems(original: string): string[] {
  const word = original.replace(HEBREW_FINAL, (letter) => String.fromCharCode(letter.charCodeAt(0) + 1));
  return [0, 1, 2, 3, 4]
    .filter((length) => HEBREW_PREFIX.test(word.slice(0, length)) && word.length - length >= 2)
    .flatMap((length) => [word.slice(length), word.slice(length).replace(HEBREW_ENDING, "")]);
}

/** Dozens of languages share the Latin script, so their words are indexed by prefixes instead of stems. A
 *  prefix has from `shortest` to `longest` letters. A prefix with fewer than `longest` letters may leave off
 *  at most `ending` letters of the word. For example, "Kinder" gives "kin", "kind", "kinde" and "kinder". */
const PREFIX_LETTERS = { shortest: 3, longest: 6, ending: 4 };
/** Matches a word that can be stemmed. Scripts without spaces are indexed by pairs of characters instead. */
const STEMMABLE =
  /^(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}])[\p{L}\p{M}]{2,40}$/u;
const ASCII = /^[ -~]*$/;
/** Matches a letter that English lacks, or a common foreign word that occurs neither in English nor in
 *  code. */
const NOT_ENGLISH =
  /[À-ÖØ-öø-ԯԱ-ჿḀ-ỿ]|(?:^| )(?:der|das|und|nicht|ist|wir|ein|eine|mit|auf|het|een|niet|och|att|ikke|og|jag|el|los|las|que|una|por|para|del|en|le|les|une|est|nous|dans|il|di|che|della|sono|gli|uma|na|nie|jest|je|se|bir|ve|bu|ja|oli|yang|dan) /i;

const cachedStemmer = cacheWhileUsed(() =>
  memoize(20_000, (word) => STEMMERS.find(([script]) => script.test(word))?.[1](word) ?? []),
);

function asEntries(stems: readonly string[]): string[] {
  return unique(stems.map(fold))
    .filter((stem) => stem.length > 1 && /^[\p{L}\p{M}]+$/u.test(stem))
    .map((stem) => `${stem}~~`);
}

/** Returns the stem entries to index for a text. English text gets none, so these entries do not affect
 *  searches in it. */
export function stemEntries(text: string): string[] {
  if (!NOT_ENGLISH.test(text)) return [];
  const parts = words(text.toLowerCase()).flatMap((word) => word.split(/['’-]/));
  return asEntries(unique(parts.filter((word) => STEMMABLE.test(word))).flatMap(indexedStems));
}

function indexedStems(word: string): string[] {
  const stems = ASCII.test(word) ? [] : cachedStemmer()(word);
  if (stems.length > 0) return stems;
  const folded = fold(word);
  const prefixes: string[] = [];
  const shortest = Math.min(
    PREFIX_LETTERS.longest,
    Math.max(PREFIX_LETTERS.shortest, folded.length - PREFIX_LETTERS.ending),
  );
  for (let length = shortest; length <= Math.min(PREFIX_LETTERS.longest, folded.length); length += 1)
    prefixes.push(folded.slice(0, length));
  return prefixes;
}

/** Returns the index entries to look up to find a word's other forms in text that is not English. */
export function stemsOf(original: string): string[] {
  const word = original.toLowerCase();
  if (!STEMMABLE.test(word)) return [];
  const stems = ASCII.test(word) ? [] : cachedStemmer()(word);
  if (stems.length > 0) return asEntries(stems);
  const prefix = fold(word)
    .replace(/(?<=...)[aeiouy]$/, "")
    .slice(0, PREFIX_LETTERS.longest);
  return prefix.length > PREFIX_LETTERS.shortest || word.length > PREFIX_LETTERS.shortest
    ? asEntries([prefix])
    : [];
}
