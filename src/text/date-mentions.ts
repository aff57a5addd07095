import { DAY, type Period } from "../core/clock.js";

// This file finds the dates in running text, both for the index and for queries. It runs on every message, so
// it uses a single regular expression and accepts only forms that are certainly dates. All times here are
// local wall-clock times, represented as if they were UTC.

export interface DateMention {
  text: string;
  period: Period;
  /** What the period takes from today's date: nothing, the year ("3 March"), or everything ("yesterday"). */
  assumes: "nothing" | "year" | "today";
}

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split(" ");
const NUMBER_WORDS = "zero one two three four five six seven eight nine ten".split(" ");
const OFFSETS: Record<string, number> = { yesterday: -1, "last night": -1, last: -1, next: 1, tomorrow: 1 };

const YEAR_TERM_LENGTH = "#2024".length;
const MONTH_TERM_LENGTH = "#2024-03".length;

const MONTH = `${MONTHS.join("|")}|jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec`;
const YEAR = String.raw`(?:19|20)\d\d`;
/** Matches a date. In order, the alternatives match "2024-03-15", "3rd of March, 2024", "in 2024",
 *  "yesterday", "last Friday" and "two weeks ago". */
const MENTION = new RegExp(
  String.raw`\b(?:${[
    String.raw`(?<iso>${YEAR}-[01]\d(?:-[0-3]\d)?)(?![\d-])`,
    String.raw`(?:(?<dayFirst>[0-3]?\d)(?:st|nd|rd|th)? (?:of )?)?(?<month>${MONTH})\b(?:\.? (?<day>[0-3]?\d)(?:st|nd|rd|th)?\b)?(?:,? ?(?<year>${YEAR})\b)?`,
    String.raw`(?:in|during|since|of|from) (?<yearAlone>${YEAR})\b(?!-)`,
    String.raw`(?<near>today|tonight|this (?:morning|afternoon|evening)|yesterday|last night|tomorrow)\b`,
    String.raw`(?<which>last|this|next|on) (?<unit>${WEEKDAYS.join("|")}|weekend|week|month|year)\b`,
    String.raw`(?<count>\d{1,3}|an?|${NUMBER_WORDS.join("|")}) (?<units>day|week|month|year)s? ago\b`,
  ].join("|")})`,
  "gi",
);
/** Matches a word such as "in " or "mid-", which shows that a following "may" or "April" means the month. */
const BEFORE_MONTH = /\b(?:in|during|since|of|until|by|early|late|last|this)[ -]$|mid-?$/i;

/** Matches any word that refers to a time, whether or not it names a date. */
export const TIME_WORD =
  /\b(?:yesterday|today|tonight|tomorrow|ago|recently|(?:last|next|this) (?:night|morning|spring|summer|autumn|fall|winter)|(?:mon|tues|wednes|thurs|fri|satur|sun)day|(?:day|week|weekend|month|year)s?|january|february|march|april|may \d+|june|july|august|september|october|november|december|(?:19|20)\d\d)\b/i;

/** Returns the dates that a text mentions. Relative dates are counted from the wall-clock time `now`. */
export function findDates(text: string, now: number): DateMention[] {
  const found: DateMention[] = [];
  for (const match of text.matchAll(MENTION)) {
    const mention = parseMention(
      match.groups ?? {},
      text.slice(Math.max(0, match.index - 8), match.index),
      now,
    );
    if (mention) found.push({ text: match[0], ...mention });
  }
  return found;
}

function parseMention(
  parts: Record<string, string | undefined>,
  before: string,
  now: number,
): Omit<DateMention, "text"> | undefined {
  const { iso, month, year, yearAlone, near, which = "", unit, count = "", units } = parts;
  if (iso ?? yearAlone) {
    const [inYear = 0, ...monthAndDay] = (iso ?? yearAlone ?? "").split("-").map(Number);
    return { period: calendarPeriod(inYear, ...monthAndDay), assumes: "nothing" };
  }
  if (month) {
    const day = Number(parts.dayFirst ?? parts.day) || undefined;
    // Without a day, a year or a preposition, "may" and "march" are verbs, and "April" and "Jan" are names.
    if (!day && !year && !BEFORE_MONTH.test(before)) return;
    if (month === "may" && parts.dayFirst && !year) return;
    const monthNumber = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
    const period = calendarPeriod(Number(year ?? new Date(now).getUTCFullYear()), monthNumber, day);
    return { period, assumes: year ? "nothing" : "year" };
  }
  // "A" and "an" are not in `NUMBER_WORDS`, so their index of -1 gives the count 1.
  const wordIndex = NUMBER_WORDS.indexOf(count.toLowerCase());
  const unitsAgo = Number(count) || Math.abs(wordIndex);
  const steps = units ? -unitsAgo : (OFFSETS[(near ?? which).toLowerCase()] ?? 0);
  return { period: relativePeriod((units ?? unit ?? "day").toLowerCase(), steps, now), assumes: "today" };
}

/** Returns the period of a year, a month or a day. Months count from 1. */
export function calendarPeriod(year: number, month?: number, day?: number): Period {
  const start = Date.UTC(year, (month ?? 1) - 1, day ?? 1);
  return { start, end: day ? start + DAY : Date.UTC(year, month ?? 12) };
}

/** Returns the period that is `steps` units from now. "On Friday" is the latest Friday, including today. */
function relativePeriod(unit: string, steps: number, now: number): Period {
  const date = new Date(now);
  const weekday = (date.getUTCDay() + 6) % 7;
  const days = (offset: number, length: number): Period => {
    const start = (Math.floor(now / DAY) + offset) * DAY;
    return { start, end: start + length * DAY };
  };
  if (unit === "year") return calendarPeriod(date.getUTCFullYear() + steps);
  if (unit === "month") return calendarPeriod(date.getUTCFullYear(), date.getUTCMonth() + 1 + steps);
  if (unit === "week") return days(7 * steps - weekday, 7);
  if (unit === "weekend") return days(7 * steps - weekday + 5, 2);
  if (unit === "day") return days(steps, 1);
  const daysSince = (weekday - WEEKDAYS.indexOf(unit) + 7) % 7;
  return days(steps > 0 ? 7 - daysSince : -(daysSince || -7 * steps), 1);
}

/** Returns the index terms for a period: "#2024" for a year, "#2024-03" for a month, and a term such as
 *  "#2024-03-15" for each day of a shorter period. */
export function periodTerms({ start, end }: Period): string[] {
  const days = (end - start) / DAY;
  if (days > 27)
    return [dayTerm((start + end) / 2).slice(0, days > 360 ? YEAR_TERM_LENGTH : MONTH_TERM_LENGTH)];
  const firstDay = Math.floor(start / DAY);
  return Array.from({ length: Math.ceil(end / DAY) - firstDay }, (_, index) =>
    dayTerm((firstDay + index) * DAY),
  );
}

/** Returns the terms under which a text is indexed if it was written in a period or mentions it. They are the
 *  period's own terms, and those of the month and the year around it. */
export function dateTerms(period: Period): string[] {
  return periodTerms(period).flatMap((term) => [
    term,
    term.slice(0, MONTH_TERM_LENGTH),
    term.slice(0, YEAR_TERM_LENGTH),
  ]);
}

function dayTerm(time: number): string {
  return `#${new Date(time).toISOString().slice(0, 10)}`;
}
