/** The time in milliseconds since the epoch. Passed in, so that tests need no sleeps. */
export type Clock = () => number;

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** A stretch of time from `start` up to, but not including, `end`. */
export interface Period {
  start: number;
  end: number;
}
