import { DAY, type Period } from "../core/clock.js";

// Finds the dates in running text, for the index and for queries alike. It runs on every message, so it
// is one regular expression and knows only forms that are surely dates. Times here are wall-clock
// readings, given as if they were UTC.

export interface DateMention {
  text: string;
  period: Period;
  /** What it takes from today's date: nothing, the year ("3 March"), or everything ("yesterday"). */
  assumes: "nothing" | "year" | "today";
}

const MONTHS = "january february march april may june july august september october november december".split(
  " ",
);
const WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split(" ");
const COUNTS = "zero one two three four five six seven eight nine ten".split(" ");
const OFFSETS: Record<string, number> = { yesterday: -1, "last night": -1, last: -1, next: 1, tomorrow: 1 };

const YEAR_TERM = "#2024".length;
const MONTH_TERM = "#2024-03".length;

const MONTH = `${MONTHS.join("|")}|jan|feb|mar|apr|jun|jul|aug|sept?|oct|nov|dec`;
const YEAR = String.raw`(?:19|20)\d\d`;
const MENTION = new RegExp(
  String.raw`\b(?:${[
    String.raw`(?<iso>${YEAR}-[01]\d(?:-[0-3]\d)?)(?![\d-])`,
    String.raw`(?:(?<dayFirst>[0-3]?\d)(?:st|nd|rd|th)? (?:of )?)?(?<month>${MONTH})\b(?:\.? (?<day>[0-3]?\d)(?:st|nd|rd|th)?\b)?(?:,? ?(?<year>${YEAR})\b)?`,
    String.raw`(?:in|during|since|of|from) (?<yearAlone>${YEAR})\b(?!-)`,
    String.raw`(?<near>today|tonight|this (?:morning|afternoon|evening)|yesterday|last night|tomorrow)\b`,
    String.raw`(?<which>last|this|next|on) (?<unit>${WEEKDAYS.join("|")}|weekend|week|month|year)\b`,
    String.raw`(?<count>\d{1,3}|an?|${COUNTS.join("|")}) (?<units>day|week|month|year)s? ago\b`,
  ].join("|")})`,
  "gi",
);

/** Any word that tells a time, be it a date or not. */
export const TIME =
  /\b(?:yesterday|today|tonight|tomorrow|ago|recently|(?:last|next|this) (?:night|morning|spring|summer|autumn|fall|winter)|(?:mon|tues|wednes|thurs|fri|satur|sun)day|(?:day|week|weekend|month|year)s?|january|february|march|april|may \d+|june|july|august|september|october|november|december|(?:19|20)\d\d)\b/i;

export function findDates(text: string, now: number): DateMention[] {
  const found: DateMention[] = [];
  for (const match of text.matchAll(MENTION)) {
    const read = readMention(match.groups ?? {}, text.slice(Math.max(0, match.index - 8), match.index), now);
    if (read) found.push({ text: match[0], ...read });
  }
  return found;
}

function readMention(
  parts: Record<string, string | undefined>,
  before: string,
  now: number,
): Omit<DateMention, "text"> | undefined {
  const { iso, month, year, yearAlone, near, which = "", unit, count = "", units } = parts;
  if (iso ?? yearAlone) {
    const [inYear = 0, ...rest] = (iso ?? yearAlone ?? "").split("-").map(Number);
    return { period: calendar(inYear, ...rest), assumes: "nothing" };
  }
  if (month) {
    const day = Number(parts.dayFirst ?? parts.day) || undefined;
    // Alone, "may" and "march" are verbs, and "April" and "Jan" are people.
    if (!day && !year && !/\b(?:in|during|since|of|until|by|early|late|last|this)[ -]$|mid-?$/i.test(before))
      return;
    if (month === "may" && parts.dayFirst && !year) return;
    const number = MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1;
    const period = calendar(Number(year ?? new Date(now).getUTCFullYear()), number, day);
    return { period, assumes: year ? "nothing" : "year" };
  }
  const named = COUNTS.indexOf(count.toLowerCase());
  const steps = units ? -(Number(count) || Math.abs(named)) : (OFFSETS[(near ?? which).toLowerCase()] ?? 0);
  return { period: relative((units ?? unit ?? "day").toLowerCase(), steps, now), assumes: "today" };
}

/** A year, a month or a day. Months count from 1. */
export function calendar(year: number, month?: number, day?: number): Period {
  const start = Date.UTC(year, (month ?? 1) - 1, day ?? 1);
  return { start, end: day ? start + DAY : Date.UTC(year, month ?? 12) };
}

/** The period that is `steps` of a unit from now. "On Friday" is the latest Friday, today included. */
function relative(unit: string, steps: number, now: number): Period {
  const date = new Date(now);
  const weekday = (date.getUTCDay() + 6) % 7;
  const days = (offset: number, length: number): Period => {
    const start = (Math.floor(now / DAY) + offset) * DAY;
    return { start, end: start + length * DAY };
  };
  if (unit === "year") return calendar(date.getUTCFullYear() + steps);
  if (unit === "month") return calendar(date.getUTCFullYear(), date.getUTCMonth() + 1 + steps);
  if (unit === "week") return days(7 * steps - weekday, 7);
  if (unit === "weekend") return days(7 * steps - weekday + 5, 2);
  if (unit === "day") return days(steps, 1);
  const since = (weekday - WEEKDAYS.indexOf(unit) + 7) % 7;
  return days(steps > 0 ? 7 - since : -(since || -7 * steps), 1);
}

/** The terms for a year, a month, or the days that a shorter period touches. */
export function periodTerms({ start, end }: Period): string[] {
  const days = (end - start) / DAY;
  if (days > 27) return [dayTerm((start + end) / 2).slice(0, days > 360 ? YEAR_TERM : MONTH_TERM)];
  const first = Math.floor(start / DAY);
  return Array.from({ length: Math.ceil(end / DAY) - first }, (_, index) => dayTerm((first + index) * DAY));
}

/** The terms under which text that was said in a period, or speaks of it, is indexed: those of the
 *  period's own grain and of every coarser one. */
export function dateTerms(period: Period): string[] {
  return periodTerms(period).flatMap((term) => [term, term.slice(0, MONTH_TERM), term.slice(0, YEAR_TERM)]);
}

function dayTerm(time: number): string {
  return `#${new Date(time).toISOString().slice(0, 10)}`;
}
