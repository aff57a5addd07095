import { stemmer as arabic } from "@orama/stemmers/arabic";
import { stemmer as greek } from "@orama/stemmers/greek";
import { stemmer as hindi } from "@orama/stemmers/indian";
import { stemmer as russian } from "@orama/stemmers/russian";
import { stemmer as tamil } from "@orama/stemmers/tamil";
import { stemmer as ukrainian } from "@orama/stemmers/ukrainian";
import { whileUsed } from "../core/idle.js";
import { unique } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import { fold, words } from "./terms.js";

// A term is a word with its English ending removed. The index has two further kinds of entry, by which a
// query finds other forms of its words: a long word's family, and its stems in other languages.

const FAMILY_LETTERS = 5;
const LETTERS_ONLY = /^\p{L}+$/u;

/** Words that start with the same five letters count as one family, which joins "mentor" to "mentorship". */
export function familyEntries(found: readonly string[]): string[] {
  return found
    .filter((term) => term.length > FAMILY_LETTERS && LETTERS_ONLY.test(term))
    .map((term) => `${term.slice(0, FAMILY_LETTERS)}~`);
}

/** What to look up to find a term's family. */
export function familyOf(term: string): string[] {
  const start = term.slice(0, FAMILY_LETTERS);
  return term.length >= FAMILY_LETTERS && LETTERS_ONLY.test(term) ? [start, `${start}~`] : [];
}

/** A script has the stemmers of all its main languages, since a single word does not show which it is in. */
const STEMMERS: [script: RegExp, stem: (word: string) => string[]][] = [
  [/^\p{sc=Cyrillic}/u, (word) => [russian(word.replaceAll("ё", "е")), ukrainian(word)]],
  [/^\p{sc=Greek}/u, (word) => [greek(word)]],
  // The stemmer removes "and" or "so" from a word, but not from before its article.
  [/^\p{sc=Arabic}/u, (word) => [arabic(word), arabic(word.replace(/^[وف](?=[بك]?ال|لل)/, ""))]],
  [/^\p{sc=Hebrew}/u, (word) => hebrewStems(fold(word))],
  [/^\p{sc=Devanagari}/u, (word) => [hindi(word)]],
  [/^\p{sc=Tamil}/u, (word) => [tamil(word)]],
];

/** The start of a word that may be "and", then "that" or "when", then a preposition or "the". */
const HEBREW_PREFIX = /^ו?(?:כ?ש)?(?:מה|[בכלמה])?$/;
const HEBREW_ENDING = /(?<=..)(?:ימ|ות)$|(?<=...)[הת]$/;
/** Five letters have another form at the end of a word, which follows their usual one in Unicode. */
const HEBREW_FINAL = /[ךםןףץ]/g;

/** No stemming library has Hebrew. A first letter may be a prefix or belong to the word, so both are kept. */
function hebrewStems(given: string): string[] {
  const word = given.replace(HEBREW_FINAL, (letter) => String.fromCharCode(letter.charCodeAt(0) + 1));
  return [0, 1, 2, 3, 4]
    .filter((length) => HEBREW_PREFIX.test(word.slice(0, length)) && word.length - length >= 2)
    .flatMap((length) => [word.slice(length), word.slice(length).replace(HEBREW_ENDING, "")]);
}

/** Dozens of languages share the Latin script, so their words are matched by how they start. */
const START = { shortest: 3, longest: 6, ending: 4 };
/** Scripts without spaces are matched by pairs of characters already. */
const STEMMABLE =
  /^(?![\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}])[\p{L}\p{M}]{2,40}$/u;
const ASCII = /^[ -~]*$/;
/** A letter that English lacks, or a common word of another language that is no word in English or in code. */
const NOT_ENGLISH =
  /[À-ÖØ-öø-ԯԱ-ჿḀ-ỿ]|(?:^| )(?:der|das|und|nicht|ist|wir|ein|eine|mit|auf|het|een|niet|och|att|ikke|og|jag|el|los|las|que|una|por|para|del|en|le|les|une|est|nous|dans|il|di|che|della|sono|gli|uma|na|nie|jest|je|se|bir|ve|bu|ja|oli|yang|dan) /i;

const knownStems = whileUsed(() =>
  memoize(20_000, (word) => STEMMERS.find(([script]) => script.test(word))?.[1](word) ?? []),
);

function asEntries(stems: readonly string[]): string[] {
  return unique(stems.map(fold))
    .filter((stem) => stem.length > 1 && /^[\p{L}\p{M}]+$/u.test(stem))
    .map((stem) => `${stem}~~`);
}

/** The stems of a text's words, if it is not in English. English text has none, so a query in English meets none. */
export function stemEntries(text: string): string[] {
  if (!NOT_ENGLISH.test(text)) return [];
  const parts = words(text.toLowerCase()).flatMap((word) => word.split(/['’-]/));
  return asEntries(unique(parts.filter((word) => STEMMABLE.test(word))).flatMap(indexedStems));
}

function indexedStems(word: string): string[] {
  const stems = ASCII.test(word) ? [] : knownStems()(word);
  if (stems.length > 0) return stems;
  const folded = fold(word);
  const starts: string[] = [];
  const shortest = Math.min(START.longest, Math.max(START.shortest, folded.length - START.ending));
  for (let length = shortest; length <= Math.min(START.longest, folded.length); length += 1)
    starts.push(folded.slice(0, length));
  return starts;
}

/** What to look up to find a word's other forms in text that is not in English. */
export function stemsOf(given: string): string[] {
  const word = given.toLowerCase();
  if (!STEMMABLE.test(word)) return [];
  const stems = ASCII.test(word) ? [] : knownStems()(word);
  if (stems.length > 0) return asEntries(stems);
  const start = fold(word)
    .replace(/(?<=...)[aeiouy]$/, "")
    .slice(0, START.longest);
  return start.length > START.shortest || word.length > START.shortest ? asEntries([start]) : [];
}
