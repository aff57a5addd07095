import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { elementText, type SplitText, splitBlocks, withoutElements } from "../machine-text.js";

// Tells what a person typed in Claude Code from what else it logs as the user's.

export type Prompt =
  | ({ kind: "text" } & SplitText)
  /** A command that the user ran with "!", or its output. */
  | { kind: "shell"; text: string }
  /** A background task has ended. A subagent's has a report. */
  | { kind: "notification"; report: string | undefined };

const withoutInjected = withoutElements(
  "system-reminder",
  "local-command-stdout",
  "local-command-stderr",
  "local-command-caveat",
  "ide_opened_file",
  "ide_selection",
  "ide_diagnostics",
  "task-notification",
  "user-prompt-submit-hook",
);

const INTERRUPTION = /^\[Request interrupted by user[^\]\n]*\]?\s*/;

/** A slash command with no arguments, such as /exit, says nothing. */
function withoutMarkup(block: string): string {
  const content = block.replace(INTERRUPTION, "");
  if (!/^\s*<command-(?:name|message)>/.test(content)) return withoutInjected(content);
  const given = elementText(content, "command-args");
  return given ? `${elementText(content, "command-name") ?? ""} ${given}` : "";
}

/** Newer releases say where a prompt came from. */
function originOf(record: Fields): "user" | "client" | undefined {
  const { kind } = fields(record.origin ?? fields(record.attachment).origin);
  if (kind === "human" || record.promptSource === "typed") return "user";
  return kind === "task-notification" || record.promptSource === "system" ? "client" : undefined;
}

function readReport(notification: string): string | undefined {
  const result = elementText(notification, "result");
  const head = notification.slice(0, notification.indexOf("<result>"));
  return result && [elementText(head, "summary"), result].filter(Boolean).join("\n\n");
}

/** Reads the content of a user's message, apart from the tool results in it. */
export function readPrompt(record: Fields, content: unknown): Prompt {
  const blocks = Array.isArray(content)
    ? content.filter((block) => fields(block).type !== "tool_result").map((block) => blocksText([block]))
    : [blocksText(content)];
  const whole = blocks.join("\n").trim();
  const origin = originOf(record);
  const isNotification =
    fields(record.attachment).commandMode === "task-notification" ||
    (whole.includes("<task-notification>") && origin === "client") ||
    (whole.startsWith("<task-notification>") && origin !== "user" && !hasTypedWords(whole));
  if (isNotification) return { kind: "notification", report: readReport(whole) };
  if (whole.startsWith("<bash-input>"))
    return { kind: "shell", text: `$ ${elementText(whole, "bash-input") ?? ""}` };
  if (/^<bash-std(?:out|err)>/.test(whole)) {
    const output = [elementText(whole, "bash-stdout"), elementText(whole, "bash-stderr")];
    return { kind: "shell", text: output.filter(Boolean).join("\n") };
  }
  return { kind: "text", ...splitBlocks(blocks.map(withoutMarkup), origin) };
}

/** Claude Code ends a notification with a line that names the task's output file. */
function hasTypedWords(notification: string): boolean {
  return (
    withoutInjected(notification)
      .replace(/^[^\n]*: \S*[\\/]tasks[\\/]\S+$/gm, "")
      .trim() !== ""
  );
}

/** Whether a line is a request that the user typed to the main agent. */
export function isTypedRequest(record: Fields): boolean {
  const { type, isMeta, isCompactSummary, isSidechain, message } = record;
  const { content } = fields(message);
  if (type !== "user" || isMeta || isCompactSummary || isSidechain) return false;
  if (text(content) === undefined && list(content).every((block) => block.type !== "text")) return false;
  if (list(content).some((block) => block.type === "tool_result")) return false;
  const prompt = readPrompt(record, list(content).length > 0 ? list(content) : content);
  return prompt.kind === "text" && prompt.typed.trim() !== "";
}
