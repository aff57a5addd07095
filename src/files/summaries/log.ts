import { detached } from "../../core/memoize.js";
import { plural } from "../../text/fit.js";
import { type Describer, type Entry, eachLine, fitOutline, sample } from "./description.js";

/** ISO 8601 and its like, Apache's form, syslog's, and a day before or after its month. */
export const TIMESTAMP =
  /\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d)?|\d\d\/[A-Z][a-z]{2}\/\d{4}:\d\d:\d\d:\d\d(?: [+-]\d{4})?|[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d|\d\d?[./]\d\d?[./]\d{2,4},? \d\d?:\d\d:\d\d/;
const LEVELS = "TRACE|DEBUG|INFO|NOTICE|WARNING|WARN|ERROR|ERR|SEVERE|CRITICAL|CRIT|FATAL|PANIC";
const LEVEL = new RegExp(
  String.raw`\b(${LEVELS})\b|(?:\[(?:\w+:)?|(?:level|severity)\W{1,4}|^|\d )(${LEVELS.toLowerCase()})[\]"\s:]`,
);
const GRAVE = /^(?:ERR|SEVERE|CRIT|FATAL|PANIC)/;
const STATUS = /HTTP\/[\d.]+" (\d)\d\d /;
const EXCEPTION = /^[\w.$]+(?:Error|Exception)\b/;
/** What differs between two reports of one error. */
const VARYING = /[\w.:-]*\d[\w.:-]*/g;
const MAX_KINDS = 5000;

export const describe: Describer = async (text, budget) => {
  const levels = new Map<string, number>();
  const kinds = new Map<
    string,
    { line: number; last: number; count: number; text: string; grave: boolean }
  >();
  const ends: Entry[] = [];
  let [earliest, latest] = ["", ""];

  const count = await eachLine(text, (whole, line) => {
    const start = whole.slice(0, 300);
    if (/\S/.test(start)) ends[Math.min(1, ends.length)] = { line, text: start };
    const time = TIMESTAMP.exec(start)?.[0];
    // Only times that start with the year sort as text. The others are taken to be in order.
    if (time && (!earliest || (time < earliest && /^\d{4}/.test(time)))) earliest = time;
    if (time && (time > latest || !/^\d{4}/.test(time))) latest = time;
    const match = LEVEL.exec(start);
    const status = match ? undefined : STATUS.exec(start)?.[1];
    const level = match ? (match[1] ?? match[2]?.toUpperCase()) : status && `${status}xx`;
    if (level) levels.set(level, (levels.get(level) ?? 0) + 1);
    const grave = level ? GRAVE.test(level) || level === "5xx" : EXCEPTION.test(start);
    if (!grave && !level?.startsWith("WARN")) return;
    const message = start.replace(time ?? "", "").replace(/^[\s[\]]+(?!\w+\])/, "");
    const shape = message.replace(VARYING, "#");
    const kind = kinds.get(shape);
    if (kind) [kind.count, kind.last] = [kind.count + 1, line];
    else if (kinds.size < MAX_KINDS * (grave ? 2 : 1))
      kinds.set(detached(shape), { line, last: line, count: 1, text: detached(sample(message, 160)), grave });
  });

  const errors = [...kinds.values()].filter(({ grave }) => grave).length;
  const head = [
    `A log of ${plural(count, "line")}${earliest ? `, from ${earliest} to ${latest}` : ""}.`,
    levels.size > 0 &&
      `Levels: ${[...levels]
        .sort((a, b) => b[1] - a[1])
        .map(([level, times]) => `${level} ${times}`)
        .join(", ")}.`,
    `${plural(errors, "distinct error")}${kinds.size >= MAX_KINDS ? " or more" : ""}${kinds.size > 0 ? ". By first line, with any warnings:" : "."}`,
  ];
  const entries = [...kinds.values()]
    .sort((a, b) => Number(b.grave) - Number(a.grave) || b.count - a.count)
    .map(({ line, last, count: times, text: said, grave }, index) => ({
      line,
      text: times > 1 ? `${said} (${times} times, last on line ${last})` : said,
      short: times > 1 ? `${sample(said, 80)} (${times}×)` : sample(said, 80),
      rank: grave ? (index < 5 || /FATAL|PANIC|CRIT/i.test(said) ? 0 : 1) : 2,
    }));
  const shown = ends.map(({ line, text: said }) => ({ line, text: sample(said, 140), rank: 3 }));
  return { outline: fitOutline(head.filter(Boolean).join("\n"), [...entries, ...shown], budget) };
};
