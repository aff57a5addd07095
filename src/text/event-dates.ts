import { DAY, type Period } from "../core/clock.js";
import type { Fact } from "../core/types.js";
import { calendarPeriod, findDates } from "./date-mentions.js";
import { formatDay, type Zone, zoneOffset } from "./time.js";

// An event is stored in the user's own words. This file works out its date from those words and from the day
// on which they were written. All periods here are local wall-clock times, represented as if they were UTC.

const OCCASIONS =
  "launch|release|deadline|demo|meeting|review|interview|exam|wedding|party|flight|trip|holiday|vacation|conference|talk|presentation|appointment|surgery|freeze|cut-?over|migration|audit|workshop|offsite|move";

/** Matches a word that describes progress rather than a date, as in "The migration is failing". */
const PROGRESS_WORD = String.raw`(?:broken|done|stuck|(?!happening|starting|coming|taking|going)\w+ing)\b`;

/** The source of a pattern for the start of a sentence that schedules something, such as "The launch is". */
export const PLANNED_EVENT = [
  String.raw`(?:The|Our|My) (?:[\w.'-]+ ){0,3}(?:${OCCASIONS}) (?:is|will be|starts|happens|takes place|has (?:been )?moved) (?!${PROGRESS_WORD})`,
  String.raw`(?:The|Our|My) (?:[\w.'-]+ ){1,4}(?:is|are) due `,
  String.raw`(?:I|We)(?: have|'ve got) (?:an?|the|my|our) (?:[\w.'-]+ ){0,3}(?:${OCCASIONS}) `,
  "(?:I'm|I am|We're|We are) (?:flying|travell?ing|moving house|getting married|launching|going live|presenting) ",
  "We (?:launch|ship|go live) ",
].join("|");

const IS_PLANNED = new RegExp(`^(?:${PLANNED_EVENT})`);
const PRESENT_OR_FUTURE = /\b(?:is|are|am|will|starts|due)\b|'(?:m|re|ll)\b/i;
/** Matches a booking, as in "I booked a flight for Friday". The verb is past, but the date is in the
 *  future. */
const ARRANGED_FOR = /\b(?:booked|scheduled|reserved|planned|signed up|registered|tickets?)\b.* for /i;
/** Matches the words of an event that is denied, repeats or is ongoing, and so has no single date. */
const NO_SINGLE_DATE =
  /\b(?:not|no longer|never|cancell?ed|since|every|each|daily|weekly|monthly|usually|always)\b|n't\b/i;
const NEXT_CLAUSE = /[;.] (?=\D)|,? (?:and|but|because|so) (?=(?:I|we|it|the|my|our)\b)/;
/** Matches the old date of an event that was moved, such as " from Monday" in "moved from Monday to
 *  Friday". */
const FORMER_DATE = /(?<=\b(?:moved|postponed|pushed|rescheduled)\b.{0,60}) from .+?(?= to |$)/;
const WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split(" ");
const WEEKDAY = new RegExp(String.raw`\b(?:${WEEKDAYS.join("|")})\b`, "i");
const BARE_WEEKDAY = new RegExp(String.raw`(?<!\b(?:on|last|next|this) )${WEEKDAY.source}`, "gi");
const NUMBER_WORDS = "zero one two three four five six seven eight nine ten".split(" ");
const DURATION = String.raw`(?<count>\d{1,3}|an?|the|${NUMBER_WORDS.join("|")}) (?<unit>day|week|month)s?`;
/** Matches a time from now, such as "in three weeks". */
const IN_DURATION = new RegExp(String.raw`\bin (?!the )${DURATION}\b`, "i");
/** Matches a time from another date, such as "two days after 3 March". */
const DURATION_FROM = new RegExp(
  String.raw`\b${DURATION} (?<direction>from|after|before) (?<origin>.+)`,
  "i",
);
/** Matches a range of days, as in "10 to 12 June" or "June 10-12". */
const DAY_RANGE =
  /(?<![\d-])(?<first>[0-3]?\d)(?:st|nd|rd|th)?(?: ?[-–] ?| (?:to|until) )(?<last>[0-3]?\d)(?:st|nd|rd|th)?\b(?![-:]| ?[ap]m)/;
/** Matches a day without a month at the end of a clause, such as "on the 15th". */
const DAY_OF_MONTH = /\bon the ([0-3]?\d)(?:st|nd|rd|th)\W*$/;
/** In a sentence such as "The deadline is 1 June", a date without a year means next year if it is at least
 *  this many days in the past. */
const JUST_PAST_DAYS = 14;

function dayAt(start: number): Period {
  return { start, end: start + DAY };
}

/** Returns the period that a text refers to, given that it was written at the wall-clock time `now`. Only the
 *  first clause is read, because a later clause may give the date of something else. */
export function periodMentionedIn(text: string, now: number): Period | undefined {
  const [firstClause = ""] = text.split(NEXT_CLAUSE);
  const clause = firstClause.replace(FORMER_DATE, "");
  if (NO_SINGLE_DATE.test(clause)) return undefined;
  const isFuture = IS_PLANNED.test(clause) || PRESENT_OR_FUTURE.test(clause) || ARRANGED_FOR.test(clause);
  const today = Math.floor(now / DAY) * DAY;

  const offset = DURATION_FROM.exec(clause)?.groups;
  if (offset) {
    const { origin = "" } = offset;
    const from = /^now\b/.test(origin) ? dayAt(today) : namedPeriod(origin, today, isFuture);
    return from && shift(from.start, offset);
  }
  const fromToday = isFuture ? IN_DURATION.exec(clause)?.groups : undefined;
  if (fromToday) return shift(today, fromToday);

  const period = namedPeriod(clause, today, isFuture);
  if (period) return widenToDayRange(period, clause);
  const day = isFuture && Number(DAY_OF_MONTH.exec(clause)?.[1]);
  if (!day) return undefined;
  const date = new Date(today);
  return calendarPeriod(date.getUTCFullYear(), date.getUTCMonth() + (day < date.getUTCDate() ? 2 : 1), day);
}

/** Returns the day or the month that is some days, weeks or months away from a day. */
function shift(day: number, { count = "", unit = "", direction }: Record<string, string>): Period {
  const length = Number(count) || Math.abs(NUMBER_WORDS.indexOf(count.toLowerCase()));
  const steps = direction === "before" ? -length : length;
  const date = new Date(day);
  if (/month/i.test(unit)) return calendarPeriod(date.getUTCFullYear(), date.getUTCMonth() + 1 + steps);
  return dayAt(day + steps * (/week/i.test(unit) ? 7 : 1) * DAY);
}

/** Returns the period that a text names with a date, a weekday or a word such as "tomorrow". */
function namedPeriod(text: string, today: number, isFuture: boolean): Period | undefined {
  const withPrepositions = text.replace(BARE_WEEKDAY, "on $&");
  const mentions = findDates(withPrepositions, today);
  // In "on Friday, 3 March", the calendar date is more precise than the weekday, so it is preferred.
  const index = mentions.findLastIndex(({ assumes }) => assumes !== "today");
  const mention = mentions.at(index);
  if (!mention || mention.assumes === "nothing") return mention?.period;
  const { period } = mention;
  if (mention.assumes === "year") {
    const yearOffset = isFuture
      ? Number(period.end <= today - JUST_PAST_DAYS * DAY)
      : -Number(period.start > today);
    return findDates(withPrepositions, calendarPeriod(new Date(today).getUTCFullYear() + yearOffset).start)[
      index
    ]?.period;
  }

  const weekday = WEEKDAYS.indexOf(WEEKDAY.exec(text)?.[0].toLowerCase() ?? "");
  const week = mentions.find((candidate) => / week$/i.test(candidate.text));
  if (week && weekday >= 0) return dayAt(week.period.start + weekday * DAY);
  if (period.end > today) return period;
  if (isFuture && /^(?:on|this) \w+day$/i.test(mention.text)) return dayAt(period.start + 7 * DAY);
  // A sentence such as "The release is the one from last week" looks like a plan, but its date is past.
  return IS_PLANNED.test(text) ? undefined : period;
}

/** Widens a single day to a range of days, if the text has the day as one end of a range. */
function widenToDayRange(period: Period, text: string): Period {
  const { first, last } = DAY_RANGE.exec(text)?.groups ?? {};
  const day = new Date(period.start).getUTCDate();
  const isInRange = Number(first) < Number(last) && [Number(first), Number(last)].includes(day);
  if (!isInRange || period.end - period.start !== DAY) return period;
  return { start: period.start + (Number(first) - day) * DAY, end: period.end + (Number(last) - day) * DAY };
}

type DatedFact = Pick<Fact, "kind" | "content" | "stated_at">;

/** Returns the period of the event that a fact describes, or undefined if it is no event or has no date. */
export function eventPeriod({ kind, content, stated_at }: DatedFact, zone: Zone): Period | undefined {
  const isEvent = kind === "event" || (kind === "fact" && IS_PLANNED.test(content));
  return isEvent ? periodMentionedIn(content, stated_at + zoneOffset(stated_at, zone)) : undefined;
}

/** Formats an event's date as "2024-06-10", or as "2024-06-10 to 2024-06-12" for several days. */
export function eventDate(fact: DatedFact, zone: Zone): string | undefined {
  const period = eventPeriod(fact, zone);
  if (!period) return undefined;
  const first = formatDay(period.start, "UTC");
  const last = formatDay(period.end - 1, "UTC");
  return first === last ? first : `${first} to ${last}`;
}
