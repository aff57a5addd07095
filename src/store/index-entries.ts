import { DAY } from "../core/clock.js";
import { memoize } from "../core/memoize.js";
import { dateTerms, findDates } from "../text/date-mentions.js";
import { distinctTerms } from "../text/distinct-terms.js";
import { speakerTerms } from "../text/terms.js";
import { familyEntries, stemEntries } from "../text/variants.js";

export interface IndexedText {
  /** All the terms under which the text is indexed, separated by spaces. */
  entries: string;
  term_count: number;
}

/** Decides which terms a text is indexed under. "exact" is for tool output, and uses only the words as
 *  written. "text" adds word variants such as stems. The object form is for what a user or an agent said, and
 *  also adds the speaker's name and the dates that the text mentions. */
export type IndexStyle = "exact" | "text" | { speaker: string | null };

const CACHED_DAYS = 100;

const dayTerms = memoize(CACHED_DAYS, (day) =>
  dateTerms({ start: Number(day) * DAY, end: (Number(day) + 1) * DAY }),
);

/** Returns a passage's index terms, including terms for the day of its timestamp. Days are in UTC, so that
 *  the index does not depend on the time zone setting. */
export function indexedText(text: string, style: IndexStyle, timestamp: number): IndexedText {
  const { terms, count } = distinctTerms(text);
  const entries = terms.concat(dayTerms(String(Math.floor(timestamp / DAY))));
  if (style !== "exact") entries.push(...familyEntries(terms), ...stemEntries(text));
  if (typeof style === "object") {
    entries.push(...speakerTerms(style.speaker ?? ""));
    for (const { period } of findDates(text, timestamp)) entries.push(...dateTerms(period));
  }
  return { entries: entries.join(" "), term_count: count };
}
