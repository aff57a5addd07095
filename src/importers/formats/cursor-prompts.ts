import { elementText, type SplitText, splitMachineText, withoutElements } from "../machine-text.js";
import { toIsoTime } from "../written-times.js";

// Separates the text that a person typed in Cursor from the context that Cursor puts around it.

const OPENING = "<user_query>";
const CLOSING = "</user_query>";
/** Matches the context elements before a prompt, such as <timestamp> and <user_info>. They are skipped as a
 *  whole, because they can quote files that contain any tag, even <user_query>. */
const LEADING_CONTEXT = /^(?:\s*<(?!user_query>)(timestamp|rules|[a-z]+_\w+)(?:\s[^<>]*)?>[\s\S]*?<\/\1>)*/;
/** Matches a time that ends in "(UTC)", "(UTC-7)" or "(UTC+5:30)", and captures the time and the offset. */
const TIME_WITH_OFFSET = /^(.*) \(UTC(?:([+-])(\d\d?)(?::(\d\d))?)?\)$/;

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
  /** The request without its context, which is the text that the editor's database has for the same
   *  message. */
  request: string;
  /** The time of the prompt as ISO 8601, if Cursor wrote it in English. */
  time?: unknown;
}

export function readPrompt(content: string): Prompt {
  const leading = LEADING_CONTEXT.exec(content)?.[0] ?? "";
  const start = content.indexOf(OPENING, leading.length);
  const end = content.lastIndexOf(CLOSING);
  const isWrapped = start >= 0 && end > start;
  const surroundingTexts = isWrapped
    ? [content.slice(0, start), content.slice(end + CLOSING.length)]
    : [leading];
  const request = (
    isWrapped ? content.slice(start + OPENING.length, end) : content.slice(leading.length)
  ).trim();
  const context = surroundingTexts.flatMap(
    (text) => splitMachineText(withoutInjected(text.trim()), "client").machine,
  );
  const { typed, machine } = splitMachineText(request, isWrapped ? "user" : undefined);
  return {
    request,
    typed,
    machine: [...context, ...machine],
    time: readTime(elementText(surroundingTexts.join(""), "timestamp") ?? ""),
  };
}

/** Converts a time such as "Friday, Jul 10, 2026, 10:29 AM (UTC-7)" to ISO 8601. */
function readTime(written: string): unknown {
  const [, clock = "", sign = "+", hours = "0", minutes = "00"] = TIME_WITH_OFFSET.exec(written) ?? [];
  return toIsoTime(`${clock} ${sign}${hours.padStart(2, "0")}:${minutes}`, undefined).time;
}
