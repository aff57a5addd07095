import type { Period } from "../core/clock.js";
import { unique } from "../core/lists.js";
import { findDates } from "../text/date-mentions.js";
import { inZone } from "../text/dates.js";
import { STOP_WORDS } from "../text/stop-words.js";
import { fold, terms, words } from "../text/terms.js";
import { type Zone, zoneOffset } from "../text/time.js";
import { TRAITS } from "../text/traits.js";

/** A parsed query. Any text is a valid query, and the only syntax is a pair of quotation marks. */
export interface Query {
  text: string;
  /** The phrases that must occur literally. */
  phrases: string[];
  /** The words to look up, in order. */
  words: string[];
  periods: Period[];
  /** Whether the query reads as a sentence, rather than as keywords or a literal string. */
  sentence: boolean;
  /** Whether the query says "I", "me" or "my", and does not ask what "you" said. */
  aboutUser: boolean;
  /** The bit of `TRAITS` that an answer is likely to have, such as `time` for "when", or 0. */
  answerTrait: number;
}

/** Matches a phrase in straight or typographic quotation marks, but not an inch mark as in `27"`. */
const QUOTED = /(?<![\p{L}\d])["“„]([^"“”]+)["”“](?![\p{L}\d])/gu;
/** Each word costs a lookup, so a longer query keeps only its longest words, which tend to be the rarest. */
const MAX_WORDS = 40;
/** A date without a year is searched for in this many years, counting back from next year. */
const SEARCHED_YEARS = 12;
const MAX_DATES = 4;

/** Matches "you" or "your" in a question about what the assistant said or did. It does not match "can you" or
 *  "I told you". */
const ASKS_ASSISTANT = /\byour\b|(?<!\b(?:can|could|would|will|do|tell|told|ask|asked|want|wanted) )\byou\b/i;
const ANSWER_TRAITS: [pattern: RegExp, trait: number][] = [
  [/^when\b|\bhow long\b|\b(?:what|which) (?:date|day|month|year)\b/i, TRAITS.time],
  [/\bhow (?:many|much|old)\b/i, TRAITS.number],
  [/^(?:where|who|which)\b|\b(?:names?|called)\b/i, TRAITS.name],
];

/** Parses a query into words, phrases and dates. With `exact`, the whole text is one phrase. */
export function parseQuery(text: string, exact: boolean, now: number, zone: Zone): Query {
  const quoted = [...text.matchAll(QUOTED)].flatMap(([, phrase]) => phrase?.trim() || []);
  const unquoted = exact ? "" : text.replace(QUOTED, " ");
  const dates = findDates(unquoted, now + zoneOffset(now, zone));
  // In an old message "yesterday" means a different day, so relative dates are not used as search terms.
  const relativeDates = dates.filter(({ assumes }) => assumes === "today");
  const allWords = words(
    relativeDates.reduce((remainingText, date) => remainingText.replace(date.text, " "), text),
  );
  const searchableWords = unique(allWords.filter((word) => terms(word).length > 0));
  const longestWords = new Set(searchableWords.toSorted((a, b) => b.length - a.length).slice(0, MAX_WORDS));
  return {
    text,
    phrases: exact ? [/^"([^"]+)"$/.exec(text)?.[1] ?? text] : quoted,
    words: searchableWords.filter((word) => longestWords.has(word)),
    periods: dates
      .slice(0, MAX_DATES)
      .flatMap(({ period, assumes }) => (assumes === "year" ? inEveryYear(period) : period))
      .map((period) => inZone(period, zone)),
    sentence: unquoted.trimEnd().endsWith("?") || words(unquoted).some((word) => STOP_WORDS.has(fold(word))),
    aboutUser: /\b(?:I|me|my)\b/i.test(unquoted) && !ASKS_ASSISTANT.test(unquoted),
    answerTrait: ANSWER_TRAITS.find(([pattern]) => pattern.test(unquoted))?.[1] ?? 0,
  };
}

function inEveryYear({ start, end }: Period): Period[] {
  const shift = (time: number, years: number): number => {
    const date = new Date(time);
    return date.setUTCFullYear(date.getUTCFullYear() + years);
  };
  return Array.from({ length: SEARCHED_YEARS }, (_, index) => ({
    start: shift(start, 1 - index),
    end: shift(end, 1 - index),
  }));
}
