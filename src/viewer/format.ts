import { parseArguments } from "../text/message-text.js";

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "full" });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const BRIEF = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

export const day = (time: string): string => DAY.format(new Date(time));
export const clock = (time: string): string => CLOCK.format(new Date(time));
export const moment = (time: string): string => MOMENT.format(new Date(time));
export const brief = (number: number): string => BRIEF.format(number);

export function count(number: number, one: string, many = `${one}s`): string {
  return `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
}

export function size(bytes: number): string {
  return bytes < 1000 ? count(bytes, "byte") : `${brief(bytes).replace(/(?=[A-Z])/, " ")}B`;
}

/** The last part of a path or an address, which is what people call a file or a project. */
export function lastPart(path: string): string {
  return path.split(/[\\/]/).findLast(Boolean) ?? path;
}

const AGENTS = new Map([
  ["claude-code", "Claude Code"],
  ["claude-ai", "Claude.ai"],
  ["codex", "Codex"],
  ["gemini", "Gemini CLI"],
  ["chatgpt", "ChatGPT"],
]);

export function agentName(source: string): string {
  return AGENTS.get(source) ?? source;
}

/** A call's arguments, a line to each, and the first one's value. Text is shown without JSON's escapes. */
export function readArguments(json: string): { glimpse: string; whole: string } {
  const input = parseArguments(json);
  if (!input) return { glimpse: json, whole: json };
  const shown = Object.entries(input).map(([name, value]) => [
    name,
    typeof value === "string" ? value : JSON.stringify(value, null, 2),
  ]);
  return { glimpse: shown[0]?.[1] ?? "", whole: shown.map((pair) => pair.join(": ")).join("\n") };
}
