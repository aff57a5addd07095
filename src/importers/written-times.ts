import { quote } from "../core/errors.js";
import { isFields } from "../core/fields.js";

// Reads the times that people, spreadsheets and databases write, such as "25/03/2024 10:03" and
// "March 5, 2024 3:04 PM".

const SECONDS = String.raw`(?:[:.](?<second>\d\d)(?<fraction>\.\d+)?)?`;
/** Matches a time of day, such as "10:03", "10.03.05" or "3:04:05.120 PM". */
const CLOCK = String.raw`(?<hour>\d\d?)[:.](?<minute>\d\d)${SECONDS}\s*(?<half>[ap]m)?`;
/** Matches an optional time zone, such as "Z", "+01:00" or "GMT+0100 (CET)". */
const ZONE = String.raw`(?<zone>Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d:?\d\d)?(?:\s+\([^()]*\))?`;
const TIME_OF_DAY = String.raw`(?:,?\s+(?:at\s+)?${CLOCK}\s*${ZONE})?`;
const WEEKDAY = String.raw`(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?`;
const DAY = String.raw`(?<day>\d\d?)(?:st|nd|rd|th|\.)?`;
const MONTH = String.raw`(?<month>[a-z]{3,})\.?`;
const YEAR = String.raw`(?<year>\d{4})`;

const anchored = (pattern: string): RegExp => new RegExp(`^${pattern}$`, "i");

const UNAMBIGUOUS = [
  String.raw`${YEAR}[./-](?<month>\d\d?)[./-]${DAY}${TIME_OF_DAY}`,
  String.raw`${WEEKDAY}${DAY}[\s-]+${MONTH},?[\s-]+${YEAR}${TIME_OF_DAY}`,
  String.raw`${WEEKDAY}${MONTH}\s+${DAY},?\s+${YEAR}${TIME_OF_DAY}`,
  // The output of the date command.
  String.raw`${WEEKDAY}${MONTH}\s+${DAY}\s+${CLOCK}\s*${ZONE}\s+${YEAR}`,
  // ISO 8601 without punctuation.
  String.raw`${YEAR}(?<month>\d\d)(?<day>\d\d)T(?<hour>\d\d)(?<minute>\d\d)(?<second>\d\d)${ZONE}`,
].map(anchored);
/** Matches a date such as "05/03/2024", in which either of the first two numbers may be the month. */
const YEAR_LAST = anchored(
  String.raw`(?<left>\d\d?)(?<separator>[./-])(?<right>\d\d?)\k<separator>${YEAR}${TIME_OF_DAY}`,
);
/** Matches Unix time in microseconds or nanoseconds, and captures the 13 digits of the milliseconds. */
const FINE_UNIX_TIME = /^(\d{13})(?:\d{3}|\d{6})$/;
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

type Parts = Record<string, string | undefined>;

/** Returns whether the day or the month is written first, or undefined if none of the times shows the
 *  order. */
export function dateOrder(times: readonly unknown[]): "day" | "month" | undefined {
  for (const time of times) {
    const { left, separator, right }: Parts = YEAR_LAST.exec(String(time).trim())?.groups ?? {};
    if (Number(right) > 12) return "month";
    // A date with full stops starts with the day, because no country writes such a date with the month first.
    if (Number(left) > 12 || separator === ".") return "day";
  }
  return undefined;
}

/** Converts a time to a form that `parseTime` accepts. A time in an unknown form is returned unchanged, so
 *  that `parseTime` rejects it. `order` is the result of `dateOrder`. */
export function toIsoTime(
  writtenTime: unknown,
  order: string | undefined,
): { time: unknown; problem?: string } {
  const time = unwrapTime(writtenTime);
  const timeText = String(time).trim();
  const milliseconds = FINE_UNIX_TIME.exec(timeText)?.[1];
  if (milliseconds) return { time: milliseconds };
  const parts = UNAMBIGUOUS.map((pattern) => pattern.exec(timeText)?.groups).find(Boolean);
  if (parts) return { time: formatIso(parts) ?? time };

  const { left, right, ...otherParts }: Parts = YEAR_LAST.exec(timeText)?.groups ?? {};
  if (!left) return { time };
  if (order === "month") return { time: formatIso({ ...otherParts, month: left, day: right }) ?? time };
  if (order === "day" || Number(left) === Number(right))
    return { time: formatIso({ ...otherParts, day: left, month: right }) ?? time };
  return {
    time: undefined,
    problem:
      `has the time ${quote(timeText)}, in which either number could be the month. The time of the ` +
      "previous message, or of the file, was used instead. Write the year first, as in 2024-03-05 10:03",
  };
}

/** Extracts the time from the objects that MongoDB and Firestore export. Any other object is turned into
 *  text, so that it is reported as an unreadable time. */
function unwrapTime(time: unknown): unknown {
  if (typeof time !== "object" || time === null) return time;
  const inner = isFields(time) && (time.$date ?? time.$numberLong ?? time.seconds ?? time._seconds);
  return inner ? unwrapTime(inner) : JSON.stringify(time);
}

/** Formats the parts of a time as ISO 8601. Returns undefined if the month is not valid. */
function formatIso(parts: Parts): string | undefined {
  const {
    year,
    month = "",
    day = "",
    hour = "0",
    minute = "0",
    second = "0",
    fraction = "",
    half,
    zone,
  } = parts;
  const monthNumber = Number(month) || MONTHS.indexOf(month.slice(0, 3).toLowerCase()) + 1;
  if (monthNumber === 0 || monthNumber > 12) return undefined;
  const halfDayOffset = half?.toLowerCase() === "pm" ? 12 : 0;
  const hours = half ? (Number(hour) % 12) + halfDayOffset : hour;
  const pad = (part: string | number): string => String(part).padStart(2, "0");
  const offset = zone ? zone.replace(/^(?:UTC|GMT)/i, "") || "Z" : "";
  const date = `${year}-${pad(monthNumber)}-${pad(day)}`;
  return `${date}T${pad(hours)}:${pad(minute)}:${pad(second)}${fraction}${offset}`;
}
