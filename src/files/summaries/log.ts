import { copyString } from "../../core/memoize.js";
import { plural } from "../../text/fit.js";
import { type Describer, type Entry, eachLine, fitOutline, preview } from "./description.js";

/** Matches a timestamp such as "2024-03-15 09:30", "15/Mar/2024:09:30:00" (Apache), "Mar 15 09:30:00"
 *  (syslog) or "15.03.2024 09:30:00". */
export const TIMESTAMP =
  /\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d)?|\d\d\/[A-Z][a-z]{2}\/\d{4}:\d\d:\d\d:\d\d(?: [+-]\d{4})?|[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d|\d\d?[./]\d\d?[./]\d{2,4},? \d\d?:\d\d:\d\d/;
const LEVELS = "TRACE|DEBUG|INFO|NOTICE|WARNING|WARN|ERROR|ERR|SEVERE|CRITICAL|CRIT|FATAL|PANIC";
/** Matches a log level in capitals anywhere, or in lower case in a position such as `[error]` or
 *  `level=warn`. */
const LEVEL = new RegExp(
  String.raw`\b(${LEVELS})\b|(?:\[(?:\w+:)?|(?:level|severity)\W{1,4}|^|\d )(${LEVELS.toLowerCase()})[\]"\s:]`,
);
const ERROR_LEVEL = /^(?:ERR|SEVERE|CRIT|FATAL|PANIC)/;
const HTTP_STATUS = /HTTP\/[\d.]+" (\d)\d\d /;
const EXCEPTION = /^[\w.$]+(?:Error|Exception)\b/;
/** Matches the words with digits, such as ids and times, which differ between two reports of the same
 *  error. */
const VARYING = /[\w.:-]*\d[\w.:-]*/g;
/** New warnings are tracked until there are this many distinct messages. New errors are tracked until there
 *  are twice as many, so that warnings cannot crowd them out. */
const MAX_GROUPS = 5000;
/** Only this much of each line is examined. */
const LINE_CHARACTERS = 300;
/** Matches the brackets and spaces that remain at the start of a line after its timestamp is removed. */
const LEFTOVER_BRACKETS = /^[\s[\]]+(?!\w+\])/;
const TOP_ERRORS = 5;

/** Returns an outline entry's rank: fatal and frequent errors come first, then other errors, then
 *  warnings. */
function rankOf(message: string, isError: boolean, index: number): number {
  if (!isError) return 2;
  return index < TOP_ERRORS || /FATAL|PANIC|CRIT/i.test(message) ? 0 : 1;
}

/** Outlines a log: its period, the count of each level, and its distinct errors and warnings. */
export const describe: Describer = async (text, budget) => {
  const levels = new Map<string, number>();
  // A group holds the errors or warnings that are the same apart from their `VARYING` words.
  const groups = new Map<
    string,
    { line: number; last: number; count: number; text: string; isError: boolean }
  >();
  const firstAndLast: Entry[] = [];
  let earliest = "";
  let latest = "";

  const lineCount = await eachLine(text, (fullLine, line) => {
    const lineStart = fullLine.slice(0, LINE_CHARACTERS);
    // Index 0 keeps the first non-blank line, and each later one overwrites index 1.
    if (/\S/.test(lineStart)) firstAndLast[Math.min(1, firstAndLast.length)] = { line, text: lineStart };
    const time = TIMESTAMP.exec(lineStart)?.[0];
    // Only timestamps that start with the year can be compared as text. Others are assumed to be in order.
    if (time && (!earliest || (time < earliest && /^\d{4}/.test(time)))) earliest = time;
    if (time && (time > latest || !/^\d{4}/.test(time))) latest = time;
    const match = LEVEL.exec(lineStart);
    const status = match ? undefined : HTTP_STATUS.exec(lineStart)?.[1];
    const level = match ? (match[1] ?? match[2]?.toUpperCase()) : status && `${status}xx`;
    if (level) levels.set(level, (levels.get(level) ?? 0) + 1);
    const isError = level ? ERROR_LEVEL.test(level) || level === "5xx" : EXCEPTION.test(lineStart);
    if (!isError && !level?.startsWith("WARN")) return;
    const message = lineStart.replace(time ?? "", "").replace(LEFTOVER_BRACKETS, "");
    const template = message.replace(VARYING, "#");
    const group = groups.get(template);
    if (group) {
      group.count += 1;
      group.last = line;
    } else if (groups.size < MAX_GROUPS * (isError ? 2 : 1))
      groups.set(copyString(template), {
        line,
        last: line,
        count: 1,
        text: copyString(preview(message, 160)),
        isError,
      });
  });

  const errorCount = [...groups.values()].filter(({ isError }) => isError).length;
  const period = earliest ? `, from ${earliest} to ${latest}` : "";
  const levelCounts = [...levels].sort((a, b) => b[1] - a[1]).map(([level, times]) => `${level} ${times}`);
  const orMore = groups.size >= MAX_GROUPS ? " or more" : "";
  const introduction = groups.size > 0 ? " Errors and warnings, by the line where each first appears:" : "";
  const head = [
    `A log of ${plural(lineCount, "line")}${period}.`,
    levels.size > 0 && `Levels: ${levelCounts.join(", ")}.`,
    `${plural(errorCount, "distinct error")}${orMore}.${introduction}`,
  ];
  const entries = [...groups.values()]
    .sort((a, b) => Number(b.isError) - Number(a.isError) || b.count - a.count)
    .map(({ line, last, count: times, text: message, isError }, index) => ({
      line,
      text: times > 1 ? `${message} (${times} times, last on line ${last})` : message,
      short: times > 1 ? `${preview(message, 80)} (${times}×)` : preview(message, 80),
      rank: rankOf(message, isError, index),
    }));
  const firstAndLastEntries = firstAndLast.map(({ line, text: message }) => ({
    line,
    text: preview(message, 140),
    rank: 3,
  }));
  return {
    outline: fitOutline(head.filter(Boolean).join("\n"), [...entries, ...firstAndLastEntries], budget),
  };
};
