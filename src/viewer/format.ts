import { parseArguments } from "../text/message-text.js";

const DAY_FORMAT = new Intl.DateTimeFormat(undefined, { dateStyle: "full" });
const TIME_FORMAT = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const DATE_TIME_FORMAT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const COMPACT_FORMAT = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

export const formatDay = (time: string): string => DAY_FORMAT.format(new Date(time));
export const formatTimeOfDay = (time: string): string => TIME_FORMAT.format(new Date(time));
export const formatDateTime = (time: string): string => DATE_TIME_FORMAT.format(new Date(time));
export const formatCompact = (number: number): string => COMPACT_FORMAT.format(number);

/** Formats a number with its noun, such as "1 file" or "1,200 files". */
export function count(number: number, singular: string, plural = `${singular}s`): string {
  return `${number.toLocaleString("en")} ${number === 1 ? singular : plural}`;
}

/** Formats a size, such as "512 bytes" or "1.5 MB". */
export function formatBytes(bytes: number): string {
  return bytes < 1000 ? count(bytes, "byte") : `${formatCompact(bytes).replace(/(?=[A-Z])/, " ")}B`;
}

/** Returns the last segment of a path or a URL, which is the usual short name of a file or a project. */
export function baseName(path: string): string {
  return path.split(/[\\/]/).findLast(Boolean) ?? path;
}

const AGENT_NAMES = new Map([
  ["claude-code", "Claude Code"],
  ["claude-ai", "Claude.ai"],
  ["codex", "Codex"],
  ["gemini", "Gemini CLI"],
  ["chatgpt", "ChatGPT"],
]);

export function agentName(source: string): string {
  return AGENT_NAMES.get(source) ?? source;
}

/** Formats a tool call's JSON arguments. `whole` has a "name: value" line for each argument, and `snippet` is
 *  the first argument's value. Strings are shown without JSON's escapes. */
export function formatArguments(json: string): { snippet: string; whole: string } {
  const input = parseArguments(json);
  if (!input) return { snippet: json, whole: json };
  const entries = Object.entries(input).map(([name, value]) => [
    name,
    typeof value === "string" ? value : JSON.stringify(value, null, 2),
  ]);
  return { snippet: entries[0]?.[1] ?? "", whole: entries.map((pair) => pair.join(": ")).join("\n") };
}
