import { DAY, type Period } from "../core/clock.js";
import type { Fact } from "../core/types.js";
import { calendar, findDates } from "./date-mentions.js";
import { formatDay, type Zone, zoneOffset } from "./time.js";

// An event is kept in the user's words. Its date is worked out from those and from the day on which they were
// said. Periods here are wall-clock readings, given as if they were UTC.

const OCCASIONS =
  "launch|release|deadline|demo|meeting|review|interview|exam|wedding|party|flight|trip|holiday|vacation|conference|talk|presentation|appointment|surgery|freeze|cut-?over|migration|audit|workshop|offsite|move";

/** "The migration is failing" tells how it goes, and not when it is. */
const STATE = String.raw`(?:broken|done|stuck|(?!happening|starting|coming|taking|going)\w+ing)\b`;

/** How a sentence opens that says when something is planned for. */
export const PLANNED_EVENT = [
  String.raw`(?:The|Our|My) (?:[\w.'-]+ ){0,3}(?:${OCCASIONS}) (?:is|will be|starts|happens|takes place|has (?:been )?moved) (?!${STATE})`,
  String.raw`(?:The|Our|My) (?:[\w.'-]+ ){1,4}(?:is|are) due `,
  String.raw`(?:I|We)(?: have|'ve got) (?:an?|the|my|our) (?:[\w.'-]+ ){0,3}(?:${OCCASIONS}) `,
  "(?:I'm|I am|We're|We are) (?:flying|travell?ing|moving house|getting married|launching|going live|presenting) ",
  "We (?:launch|ship|go live) ",
].join("|");

const IS_PLANNED = new RegExp(`^(?:${PLANNED_EVENT})`);
const PRESENT_OR_FUTURE = /\b(?:is|are|am|will|starts|due)\b|'(?:m|re|ll)\b/i;
/** In "I booked a flight for Friday", the date is that of the flight. */
const ARRANGED_FOR = /\b(?:booked|scheduled|reserved|planned|signed up|registered|tickets?)\b.* for /i;
/** An event that is denied, repeats or has lasted since some day has no one date. */
const NO_SINGLE_DATE =
  /\b(?:not|no longer|never|cancell?ed|since|every|each|daily|weekly|monthly|usually|always)\b|n't\b/i;
const NEXT_CLAUSE = /[;.] (?=\D)|,? (?:and|but|because|so) (?=(?:I|we|it|the|my|our)\b)/;
/** The date that an event had before it was moved. */
const FORMER_DATE = /(?<=\b(?:moved|postponed|pushed|rescheduled)\b.{0,60}) from .+?(?= to |$)/;
const WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday".split(" ");
const WEEKDAY = new RegExp(String.raw`\b(?:${WEEKDAYS.join("|")})\b`, "i");
const BARE_WEEKDAY = new RegExp(String.raw`(?<!\b(?:on|last|next|this) )${WEEKDAY.source}`, "gi");
const COUNTS = "zero one two three four five six seven eight nine ten".split(" ");
const DURATION = String.raw`(?<count>\d{1,3}|an?|the|${COUNTS.join("|")}) (?<unit>day|week|month)s?`;
const IN_DURATION = new RegExp(String.raw`\bin (?!the )${DURATION}\b`, "i");
const DURATION_FROM = new RegExp(
  String.raw`\b${DURATION} (?<direction>from|after|before) (?<origin>.+)`,
  "i",
);
/** The two days of "10 to 12 June" or of "June 10-12". */
const DAY_RANGE =
  /(?<![\d-])(?<first>[0-3]?\d)(?:st|nd|rd|th)?(?: ?[-–] ?| (?:to|until) )(?<last>[0-3]?\d)(?:st|nd|rd|th)?\b(?![-:]| ?[ap]m)/;
const DAY_OF_MONTH = /\bon the ([0-3]?\d)(?:st|nd|rd|th)\W*$/;
/** "The deadline is 1 June", said within this many days after it, does not mean next year's. */
const JUST_PAST_DAYS = 14;

function dayAt(start: number): Period {
  return { start, end: start + DAY };
}

/** The period that a text speaks of, if it was said at the wall-clock time `now`. Only its first clause is read,
 *  since a later one may date something else. */
export function periodSpokenOf(text: string, now: number): Period | undefined {
  const [first = ""] = text.split(NEXT_CLAUSE);
  const clause = first.replace(FORMER_DATE, "");
  if (NO_SINGLE_DATE.test(clause)) return undefined;
  const isAhead = IS_PLANNED.test(clause) || PRESENT_OR_FUTURE.test(clause) || ARRANGED_FOR.test(clause);
  const today = Math.floor(now / DAY) * DAY;

  const counted = DURATION_FROM.exec(clause)?.groups;
  if (counted) {
    const { origin = "" } = counted;
    const from = /^now\b/.test(origin) ? dayAt(today) : namedPeriod(origin, today, isAhead);
    return from && shift(from.start, counted);
  }
  const fromToday = isAhead ? IN_DURATION.exec(clause)?.groups : undefined;
  if (fromToday) return shift(today, fromToday);

  const period = namedPeriod(clause, today, isAhead);
  if (period) return withAllDays(period, clause);
  const day = isAhead && Number(DAY_OF_MONTH.exec(clause)?.[1]);
  if (!day) return undefined;
  const date = new Date(today);
  return calendar(date.getUTCFullYear(), date.getUTCMonth() + (day < date.getUTCDate() ? 2 : 1), day);
}

/** The day or month that lies some days, weeks or months from a day. */
function shift(day: number, { count = "", unit = "", direction }: Record<string, string>): Period {
  const length = Number(count) || Math.abs(COUNTS.indexOf(count.toLowerCase()));
  const steps = direction === "before" ? -length : length;
  const date = new Date(day);
  if (/month/i.test(unit)) return calendar(date.getUTCFullYear(), date.getUTCMonth() + 1 + steps);
  return dayAt(day + steps * (/week/i.test(unit) ? 7 : 1) * DAY);
}

/** The period that a text names by a date, a weekday or a word such as "tomorrow". */
function namedPeriod(text: string, today: number, isAhead: boolean): Period | undefined {
  const worded = text.replace(BARE_WEEKDAY, "on $&");
  const mentions = findDates(worded, today);
  // In "on Friday, 3 March", the day of the month says more.
  const index = mentions.findLastIndex(({ assumes }) => assumes !== "today");
  const mention = mentions.at(index);
  if (!mention || mention.assumes === "nothing") return mention?.period;
  const { period } = mention;
  if (mention.assumes === "year") {
    const years = isAhead
      ? Number(period.end <= today - JUST_PAST_DAYS * DAY)
      : -Number(period.start > today);
    return findDates(worded, calendar(new Date(today).getUTCFullYear() + years).start)[index]?.period;
  }

  const weekday = WEEKDAYS.indexOf(WEEKDAY.exec(text)?.[0].toLowerCase() ?? "");
  const week = mentions.find((each) => / week$/i.test(each.text));
  if (week && weekday >= 0) return dayAt(week.period.start + weekday * DAY);
  if (period.end > today) return period;
  if (isAhead && /^(?:on|this) \w+day$/i.test(mention.text)) return dayAt(period.start + 7 * DAY);
  // "The release is the one from last week" plans nothing.
  return IS_PLANNED.test(text) ? undefined : period;
}

/** Widens a day to the range of days that a text gives it in, if there is one. */
function withAllDays(period: Period, text: string): Period {
  const { first, last } = DAY_RANGE.exec(text)?.groups ?? {};
  const day = new Date(period.start).getUTCDate();
  const isInRange = Number(first) < Number(last) && [Number(first), Number(last)].includes(day);
  if (!isInRange || period.end - period.start !== DAY) return period;
  return { start: period.start + (Number(first) - day) * DAY, end: period.end + (Number(last) - day) * DAY };
}

type Dated = Pick<Fact, "kind" | "content" | "stated_at">;

/** Undefined for a fact that is no event, or names no date. */
export function eventPeriod({ kind, content, stated_at }: Dated, zone: Zone): Period | undefined {
  const isEvent = kind === "event" || (kind === "fact" && IS_PLANNED.test(content));
  return isEvent ? periodSpokenOf(content, stated_at + zoneOffset(stated_at, zone)) : undefined;
}

/** An event's day, or its first and last days. */
export function eventDate(fact: Dated, zone: Zone): string | undefined {
  const period = eventPeriod(fact, zone);
  if (!period) return undefined;
  const first = formatDay(period.start, "UTC");
  const last = formatDay(period.end - 1, "UTC");
  return first === last ? first : `${first} to ${last}`;
}
