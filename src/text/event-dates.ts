import { DAY, type Period } from "../core/clock.js";
import type { Fact } from "../core/types.js";
import { calendar, findDates } from "./date-mentions.js";
import { formatDay, type Zone, zoneOffset } from "./time.js";

// An event is kept in the user's words. Its date is worked out from those and from the day on which they were
// said. Periods here are wall-clock readings, given as if they were UTC.

const OCCASIONS =
  "launch|release|deadline|demo|meeting|review|interview|exam|wedding|party|flight|trip|holiday|vacation|conference|talk|presentation|appointment|surgery|freeze|cut-?over|migration|audit|workshop|offsite|move";

/** How a sentence opens that says when something is planned for. */
export const PLANNED_EVENT = [
  String.raw`(?:The|Our|My) (?:[\w.'-]+ ){0,3}(?:${OCCASIONS}) (?:is|will be|starts|happens|takes place|has (?:been )?moved) `,
  String.raw`(?:I|We)(?: have|'ve got) (?:an?|the|my|our) (?:[\w.'-]+ ){0,3}(?:${OCCASIONS}) `,
  "(?:I'm|I am|We're|We are) (?:flying|travell?ing|moving house|getting married|launching|going live|presenting) ",
  "We (?:launch|ship|go live) ",
].join("|");

const IS_PLANNED = new RegExp(`^(?:${PLANNED_EVENT})`);
const IS_AHEAD = /\b(?:is|are|am|will|starts|due)\b|'(?:m|re|ll)\b/i;
const BARE_WEEKDAY =
  /(?<!\b(?:on|last|next|this|every|each) )\b(?:mon|tues|wednes|thurs|fri|satur|sun)day\b/gi;
const COUNTS = "zero one two three four five six seven eight nine ten".split(" ");
const FROM_NOW = new RegExp(String.raw`\bin (\d{1,3}|an?|${COUNTS.join("|")}) (day|week|month)s?\b`, "i");

/** The period that a text speaks of, if it was said at the wall-clock time `now`. */
export function periodSpokenOf(text: string, now: number): Period | undefined {
  const today = Math.floor(now / DAY) * DAY;
  const isAhead = IS_PLANNED.test(text) || IS_AHEAD.test(text);
  const [, count = "", unit] = (isAhead && FROM_NOW.exec(text)) || [];
  if (unit) {
    const steps = Number(count) || Math.abs(COUNTS.indexOf(count.toLowerCase()));
    const date = new Date(today);
    if (unit === "month") return calendar(date.getUTCFullYear(), date.getUTCMonth() + 1 + steps);
    const start = today + steps * (unit === "week" ? 7 : 1) * DAY;
    return { start, end: start + DAY };
  }

  const worded = text.replace(BARE_WEEKDAY, "on $&");
  // In "on Friday, 3 March", the day of the month says more.
  const pick = (time: number) => {
    const mentions = findDates(worded, time);
    return mentions.findLast(({ assumes }) => assumes !== "today") ?? mentions.at(-1);
  };
  const mention = pick(now);
  if (!mention || mention.assumes === "nothing") return mention?.period;
  const { period, assumes } = mention;
  const isPast = period.end <= today;
  if (assumes === "year") {
    const years = isAhead ? Number(isPast) : -Number(period.start > now);
    return pick(calendar(new Date(now).getUTCFullYear() + years).start)?.period;
  }
  const meansNextWeek = isAhead && isPast && /^(?:on|this) \w+day$/i.test(mention.text);
  return meansNextWeek ? { start: period.start + 7 * DAY, end: period.end + 7 * DAY } : period;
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
