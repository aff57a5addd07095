import { DAY } from "../core/clock.js";
import { memoize } from "../core/memoize.js";
import { dateTerms, findDates } from "../text/date-mentions.js";
import { distinctTerms } from "../text/distinct-terms.js";
import { speakerTerms } from "../text/terms.js";
import { familyEntries, stemEntries } from "../text/variants.js";

export interface Indexed {
  /** All that a text is indexed under, separated by spaces. */
  entries: string;
  term_count: number;
}

/** How a text is indexed: tool output by its exact words, other text also by their variants, and speech
 *  also by its speaker and the dates that it names. */
export type Style = "exact" | "text" | { speaker: string | null };

const dayTerms = memoize(100, (day) => dateTerms({ start: Number(day) * DAY, end: (Number(day) + 1) * DAY }));

/** Every passage is also indexed under its day. Days are UTC's, so that an entry depends on no setting. */
export function indexedText(text: string, style: Style, timestamp: number): Indexed {
  const { terms, count } = distinctTerms(text);
  const entries = terms.concat(dayTerms(String(Math.floor(timestamp / DAY))));
  if (style !== "exact") entries.push(...familyEntries(terms), ...stemEntries(text));
  if (typeof style === "object") {
    entries.push(...speakerTerms(style.speaker ?? ""));
    for (const { period } of findDates(text, timestamp)) entries.push(...dateTerms(period));
  }
  return { entries: entries.join(" "), term_count: count };
}
