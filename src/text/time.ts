import { DAY, HOUR, MINUTE } from "../core/clock.js";
import { memoize } from "../core/memoize.js";

/** An IANA time zone, or undefined for the system's. */
export type Zone = string | undefined;

const offsetFormat = memoize(
  8,
  (timeZone) => new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }),
);

/** Returns how far the zone's clocks are ahead of UTC at a given time, in milliseconds. */
export function zoneOffset(time: number, zone: Zone): number {
  if (zone === undefined) return -Math.round(new Date(time).getTimezoneOffset()) * MINUTE;
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(offsetFormat(zone).format(time)) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
}

/** Returns the real time at which the zone's clocks show `wall`, a local time represented as if it were
 *  UTC. */
export function fromWallClock(wall: number, zone: Zone): number {
  return wall - zoneOffset(wall - zoneOffset(wall, zone), zone);
}

/** Formats a time as ISO 8601, with the zone's offset. */
export function formatTime(time: number, zone: Zone): string {
  const offset = zoneOffset(time, zone);
  const wall = new Date(time + offset).toISOString();
  if (offset === 0) return wall;
  return wall.replace("Z", (offset < 0 ? "-" : "+") + new Date(Math.abs(offset)).toISOString().slice(11, 16));
}

export function formatDay(time: number, zone: Zone): string {
  return formatTime(time, zone).slice(0, 10);
}

/** The units of an age. A unit is used only if the age is at least two of that unit, since "14 months" says
 *  more than "1 year". */
const AGE_UNITS = {
  year: 365.25 * DAY,
  month: 30.44 * DAY,
  week: 7 * DAY,
  day: DAY,
  hour: HOUR,
  minute: MINUTE,
};

/** Formats a time relative to now, such as "3 days ago". Models do not know today's date, so a timestamp
 *  alone does not tell them how old a statement is. */
export function formatAge(time: number, now: number): string {
  const distance = Math.abs(now - time);
  const unit = Object.entries(AGE_UNITS).find(([, length]) => distance >= 2 * length);
  if (!unit) return "just now";
  const amount = `${Math.floor(distance / unit[1])} ${unit[0]}s`;
  return time <= now ? `${amount} ago` : `in ${amount}`;
}

/** Matches an ISO 8601 date with an optional time and zone, such as "2024-03-15 09:30:00.5+01:00". */
const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:(Z|UTC)|([+-](?:[01]\d|2[0-3])):?([0-5]\d)?)?)?$/i;
const MAX_TIME = Date.UTC(9999, 0);

/** Parses ISO 8601, or Unix time in seconds or milliseconds. Returns undefined for anything else, including
 *  impossible dates such as 30 February. A time without a zone is taken to be in `zone`. */
export function parseTime(value: string | number, zone: Zone): number | undefined {
  const text = String(value).trim();
  const time = /^\d{9,13}(\.\d+)?$/.test(text) ? fromUnixTime(Number(text)) : fromIso(text, zone);
  return time !== undefined && time > -DAY && time < MAX_TIME ? time : undefined;
}

/** Converts Unix time to milliseconds. A number below 1e11 is taken for seconds, because 1e11 seconds is the
 *  year 5138, whereas 1e11 milliseconds is 1973. */
function fromUnixTime(number: number): number {
  return Math.round(number < 1e11 ? number * 1000 : number);
}

function fromIso(text: string, zone: Zone): number | undefined {
  const [, day, clock = "00:00", seconds = "00", fraction = "", utc, hours, minutes = "00"] =
    ISO_TIME.exec(text) ?? [];
  const isoText = `${day}T${clock}:${seconds}.${fraction.padEnd(3, "0").slice(0, 3)}`;
  const wall = Date.parse(`${isoText}Z`);
  if (!day || Number.isNaN(wall) || !new Date(wall).toISOString().startsWith(isoText)) return undefined;
  if (hours) return Date.parse(`${isoText}${hours}:${minutes}`);
  return utc ? wall : fromWallClock(wall, zone);
}
