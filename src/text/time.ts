import { DAY, HOUR, MINUTE } from "../core/clock.js";
import { memoize } from "../core/memoize.js";

/** An IANA time zone, or undefined for the system's. */
export type Zone = string | undefined;

const offsetFormat = memoize(
  8,
  (timeZone) => new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }),
);

/** How far the zone's clocks are ahead of UTC at that time, in milliseconds. */
export function zoneOffset(time: number, zone: Zone): number {
  if (zone === undefined) return -Math.round(new Date(time).getTimezoneOffset()) * MINUTE;
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(offsetFormat(zone).format(time)) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
}

/** The time at which the zone's clocks show `wall`, a reading given as if it were UTC. */
export function fromWallClock(wall: number, zone: Zone): number {
  return wall - zoneOffset(wall - zoneOffset(wall, zone), zone);
}

/** ISO 8601, with the zone's offset. */
export function formatTime(time: number, zone: Zone): string {
  const offset = zoneOffset(time, zone);
  const wall = new Date(time + offset).toISOString();
  if (offset === 0) return wall;
  return wall.replace("Z", (offset < 0 ? "-" : "+") + new Date(Math.abs(offset)).toISOString().slice(11, 16));
}

export function formatDay(time: number, zone: Zone): string {
  return formatTime(time, zone).slice(0, 10);
}

/** Each unit is used from two of it on: "14 months" says more than "1 year". */
const AGE_UNITS = {
  year: 365.25 * DAY,
  month: 30.44 * DAY,
  week: 7 * DAY,
  day: DAY,
  hour: HOUR,
  minute: MINUTE,
};

/** Models do not know today's date, so a time alone does not tell them how stale a statement is. */
export function formatAge(time: number, now: number): string {
  const distance = Math.abs(now - time);
  const unit = Object.entries(AGE_UNITS).find(([, length]) => distance >= 2 * length);
  if (!unit) return "just now";
  const amount = `${Math.floor(distance / unit[1])} ${unit[0]}s`;
  return time <= now ? `${amount} ago` : `in ${amount}`;
}

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:(Z|UTC)|([+-](?:[01]\d|2[0-3])):?([0-5]\d)?)?)?$/i;
const LAST_TIME = Date.UTC(9999, 0);

/** Reads ISO 8601 or Unix time, in seconds or milliseconds. Undefined for anything else, 30 February
 *  included. A time that names no zone is in `zone`. */
export function parseTime(value: string | number, zone: Zone): number | undefined {
  const text = String(value).trim();
  const time = /^\d{9,13}(\.\d+)?$/.test(text) ? fromUnixTime(Number(text)) : fromIso(text, zone);
  return time !== undefined && time > -DAY && time < LAST_TIME ? time : undefined;
}

/** As seconds, 1e11 is the year 5138; as milliseconds it is 1973. */
function fromUnixTime(number: number): number {
  return Math.round(number < 1e11 ? number * 1000 : number);
}

function fromIso(text: string, zone: Zone): number | undefined {
  const [, day, clock = "00:00", seconds = "00", fraction = "", utc, hours, minutes = "00"] =
    ISO_TIME.exec(text) ?? [];
  const reading = `${day}T${clock}:${seconds}.${fraction.padEnd(3, "0").slice(0, 3)}`;
  const wall = Date.parse(`${reading}Z`);
  if (!day || Number.isNaN(wall) || !new Date(wall).toISOString().startsWith(reading)) return undefined;
  if (hours) return Date.parse(`${reading}${hours}:${minutes}`);
  return utc ? wall : fromWallClock(wall, zone);
}
