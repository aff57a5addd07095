import type { ParsedComponents } from "chrono-node";
import { DAY, MINUTE, type Period } from "../core/clock.js";
import { invalidArgument, quote } from "../core/errors.js";
import { calendarPeriod, findDates } from "./date-mentions.js";
import { fromWallClock, parseTime, type Zone, zoneOffset } from "./time.js";

export interface DateBounds {
  /** The start of the range, inclusive. */
  after: number | undefined;
  /** The end of the range, exclusive. */
  before: number | undefined;
}

/** Parses the `after` and `before` arguments, which may be ISO dates or English phrases. Each means the start
 *  of the period that it names. If both name the same period, such as "yesterday", the range is that whole
 *  period. */
export async function parseBounds(
  given: { after?: string | undefined; before?: string | undefined },
  now: number,
  zone: Zone,
): Promise<DateBounds> {
  const parseBound = async (argument: "after" | "before"): Promise<Period | undefined> => {
    const text = given[argument];
    if (text === undefined) return undefined;
    const period = await parsePeriod(text.trim(), now, zone);
    if (period) return period;
    throw invalidArgument(
      `${argument}: ${quote(text)} is not a date. Write it like "2024-03-15", "2024-03-15T09:30:00Z", "March 2024" or "3 days ago".`,
    );
  };
  const after = await parseBound("after");
  const before = await parseBound("before");
  if (after && before && after.start > before.start) {
    throw invalidArgument(
      `after (${quote(given.after)}) is later than before (${quote(given.before)}). Swap them.`,
    );
  }
  return { after: after?.start, before: after?.start === before?.start ? before?.end : before?.start };
}

async function parsePeriod(text: string, now: number, zone: Zone): Promise<Period | undefined> {
  const numeric = /^(\d{4})(?:-(0[1-9]|1[0-2]))?$/.exec(text);
  if (numeric) return periodInZone(zone, Number(numeric[1]), numeric[2] ? Number(numeric[2]) : undefined);
  if (/^\d{4}-\d\d-\d\d|^\d+$/.test(text)) {
    const start = parseTime(text, zone);
    if (start === undefined) return undefined;
    return { start, end: /^\d{4}-\d\d-\d\d$/.test(text) ? nextDay(start, zone) : start + 1 };
  }
  const [mention] = findDates(text, now + zoneOffset(now, zone));
  // Here "last week" means that whole week, whereas chrono would read it as the day one week ago.
  if (mention?.text === text && /^(last|this|next) /i.test(text)) return inZone(mention.period, zone);
  const { parse } = await import("chrono-node/en");
  const [found] = parse(text, { instant: new Date(now), timezone: zoneOffset(now, zone) / MINUTE });
  return found && found.text.length > text.length / 2 ? componentsPeriod(found.start, zone) : undefined;
}

function componentsPeriod(parts: ParsedComponents, zone: Zone): Period {
  if (parts.isCertain("hour")) return { start: parts.date().getTime(), end: parts.date().getTime() + 1 };
  const [year, month, day] = (["year", "month", "day"] as const).map((unit) => parts.get(unit) ?? 1);
  if (parts.isCertain("day") || parts.isCertain("weekday")) return periodInZone(zone, year ?? 0, month, day);
  return periodInZone(zone, year ?? 0, parts.isCertain("month") ? month : undefined);
}

function nextDay(time: number, zone: Zone): number {
  return fromWallClock(time + zoneOffset(time, zone) + DAY, zone);
}

function periodInZone(zone: Zone, year: number, month?: number, day?: number): Period {
  return inZone(calendarPeriod(year, month, day), zone);
}

/** Converts a period of wall-clock times to the real times at which the zone's clocks show them. */
export function inZone({ start, end }: Period, zone: Zone): Period {
  return { start: fromWallClock(start, zone), end: fromWallClock(end, zone) };
}
