import type { Period } from "../core/clock.js";
import { unique } from "../core/lists.js";
import { findDates } from "../text/date-mentions.js";
import { inZone } from "../text/dates.js";
import { STOP_WORDS } from "../text/stop-words.js";
import { fold, terms, words } from "../text/terms.js";
import { type Zone, zoneOffset } from "../text/time.js";
import { TRAITS } from "../text/traits.js";

/** What a query asks for. No text is a syntax error: the only syntax is a pair of quotation marks. */
export interface Query {
  text: string;
  /** What must occur literally. */
  phrases: string[];
  /** The words to look up, in order. */
  words: string[];
  periods: Period[];
  /** Whether it reads as a sentence, rather than as keywords or a string. */
  sentence: boolean;
  /** Whether it speaks of "I" or "my", and does not ask what "you" said. */
  aboutUser: boolean;
  /** The trait that a passage which answers it is likely to have, or 0. */
  answerTrait: number;
}

const QUOTED = /(?<![\p{L}\d])["“„]([^"“”]+)["”“](?![\p{L}\d])/gu;
/** Each lookup costs time. Of a longer query's words the longest are kept, as the likeliest to be rare. */
const MAX_WORDS = 40;
/** A date with no year is looked for in this many years, back from the next. */
const YEARS = 12;

/** "You" as the one who said or did something. In "can you" and "I told you" it is not. */
const ASKS_ASSISTANT = /\byour\b|(?<!\b(?:can|could|would|will|do|tell|told|ask|asked|want|wanted) )\byou\b/i;
const ANSWERS: [question: RegExp, trait: number][] = [
  [/^when\b|\bhow long\b|\b(?:what|which) (?:date|day|month|year)\b/i, TRAITS.time],
  [/\bhow (?:many|much|old)\b/i, TRAITS.number],
  [/^(?:where|who|which)\b|\b(?:names?|called)\b/i, TRAITS.name],
];

export function parseQuery(text: string, exact: boolean, now: number, zone: Zone): Query {
  const quoted = [...text.matchAll(QUOTED)].flatMap(([, phrase]) => phrase?.trim() || []);
  const loose = exact ? "" : text.replace(QUOTED, " ");
  const dates = findDates(loose, now + zoneOffset(now, zone));
  // "Yesterday" in an old message is another day, so such words are no search terms.
  const relative = dates.filter(({ assumes }) => assumes === "today");
  const all = words(relative.reduce((rest, date) => rest.replace(date.text, " "), text));
  const useful = unique(all.filter((word) => terms(word).length > 0));
  const kept = new Set(useful.toSorted((a, b) => b.length - a.length).slice(0, MAX_WORDS));
  return {
    text,
    phrases: exact ? [/^"([^"]+)"$/.exec(text)?.[1] ?? text] : quoted,
    words: useful.filter((word) => kept.has(word)),
    periods: dates
      .slice(0, 4)
      .flatMap(({ period, assumes }) => (assumes === "year" ? inEveryYear(period) : period))
      .map((period) => inZone(period, zone)),
    sentence: loose.trimEnd().endsWith("?") || words(loose).some((word) => STOP_WORDS.has(fold(word))),
    aboutUser: /\b(?:I|me|my)\b/i.test(loose) && !ASKS_ASSISTANT.test(loose),
    answerTrait: ANSWERS.find(([question]) => question.test(loose))?.[1] ?? 0,
  };
}

function inEveryYear({ start, end }: Period): Period[] {
  const shift = (time: number, years: number): number => {
    const date = new Date(time);
    return date.setUTCFullYear(date.getUTCFullYear() + years);
  };
  return Array.from({ length: YEARS }, (_, index) => ({
    start: shift(start, 1 - index),
    end: shift(end, 1 - index),
  }));
}
