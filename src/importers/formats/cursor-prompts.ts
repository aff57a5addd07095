import { elementText, type SplitText, splitMachineText, withoutElements } from "../machine-text.js";
import { toIsoTime } from "../written-times.js";

// Tells what a person typed in Cursor from the context that Cursor puts around it.

const OPENING = "<user_query>";
const CLOSING = "</user_query>";
/** The elements before a prompt. They may hold files, in which any tag can occur. */
const LEADING_CONTEXT = /^(?:\s*<(?!user_query>)(timestamp|rules|[a-z]+_\w+)(?:\s[^<>]*)?>[\s\S]*?<\/\1>)*/;

const withoutInjected = withoutElements(
  "timestamp",
  "user_info",
  "rules",
  "agent_skills",
  "project_layout",
  "git_status",
  "open_and_recently_viewed_files",
  "system_reminder",
);

export interface Prompt extends SplitText {
  /** The text that the editor has for the same message. */
  request: string;
  /** As ISO 8601, if Cursor noted it in English. */
  time?: unknown;
}

export function readPrompt(content: string): Prompt {
  const leading = LEADING_CONTEXT.exec(content)?.[0] ?? "";
  const start = content.indexOf(OPENING, leading.length);
  const end = content.lastIndexOf(CLOSING);
  const isWrapped = start >= 0 && end > start;
  const around = isWrapped ? [content.slice(0, start), content.slice(end + CLOSING.length)] : [leading];
  const request = (
    isWrapped ? content.slice(start + OPENING.length, end) : content.slice(leading.length)
  ).trim();
  const context = around.flatMap((text) => splitMachineText(withoutInjected(text.trim()), "client").machine);
  const { typed, machine } = splitMachineText(request, isWrapped ? "user" : undefined);
  return {
    request,
    typed,
    machine: [...context, ...machine],
    time: readTime(elementText(around.join(""), "timestamp") ?? ""),
  };
}

/** Cursor writes "Friday, Jul 10, 2026, 10:29 AM (UTC-7)". */
function readTime(written: string): unknown {
  const [, clock = "", sign = "+", hours = "0", minutes = "00"] =
    /^(.*) \(UTC(?:([+-])(\d\d?)(?::(\d\d))?)?\)$/.exec(written) ?? [];
  return toIsoTime(`${clock} ${sign}${hours.padStart(2, "0")}:${minutes}`, undefined).time;
}
