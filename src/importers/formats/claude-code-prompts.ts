import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { elementText, type SplitText, splitBlocks, withoutElements } from "../machine-text.js";

// Separates the text that a person typed in Claude Code from everything else that Claude Code logs under the
// user's role.

export type Prompt =
  | ({ kind: "text" } & SplitText)
  /** A command that the user ran with "!", or its output. */
  | { kind: "shell"; text: string }
  /** A notice that a background task has ended. If the task was a subagent, the notice has its report. */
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

/** Removes Claude Code's markup from a block. A slash command becomes "/name arguments", and a command
 *  without arguments, such as /exit, is dropped. */
function withoutMarkup(block: string): string {
  const content = block.replace(INTERRUPTION, "");
  if (!/^\s*<command-(?:name|message)>/.test(content)) return withoutInjected(content);
  const commandArguments = elementText(content, "command-args");
  return commandArguments ? `${elementText(content, "command-name") ?? ""} ${commandArguments}` : "";
}

/** Returns who wrote a prompt. Only newer releases of Claude Code record this. */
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
  const fullText = blocks.join("\n").trim();
  const origin = originOf(record);
  const isNotification =
    fields(record.attachment).commandMode === "task-notification" ||
    (fullText.includes("<task-notification>") && origin === "client") ||
    (fullText.startsWith("<task-notification>") && origin !== "user" && !hasTypedWords(fullText));
  if (isNotification) return { kind: "notification", report: readReport(fullText) };
  if (fullText.startsWith("<bash-input>"))
    return { kind: "shell", text: `$ ${elementText(fullText, "bash-input") ?? ""}` };
  if (/^<bash-std(?:out|err)>/.test(fullText)) {
    const output = [elementText(fullText, "bash-stdout"), elementText(fullText, "bash-stderr")];
    return { kind: "shell", text: output.filter(Boolean).join("\n") };
  }
  return { kind: "text", ...splitBlocks(blocks.map(withoutMarkup), origin) };
}

/** Matches the line with which Claude Code ends a notification, such as "Output: /tmp/tasks/1.output". */
const TASK_OUTPUT_LINE = /^[^\n]*: \S*[\\/]tasks[\\/]\S+$/gm;

/** Tells whether a message that starts with a notification also has text that the user typed. */
function hasTypedWords(notification: string): boolean {
  return withoutInjected(notification).replace(TASK_OUTPUT_LINE, "").trim() !== "";
}

/** Tells whether a record is a request that the user typed to the main agent. */
export function isTypedRequest(record: Fields): boolean {
  const { type, isMeta, isCompactSummary, isSidechain, message } = record;
  const { content } = fields(message);
  if (type !== "user" || isMeta || isCompactSummary || isSidechain) return false;
  if (text(content) === undefined && list(content).every((block) => block.type !== "text")) return false;
  if (list(content).some((block) => block.type === "tool_result")) return false;
  const prompt = readPrompt(record, list(content).length > 0 ? list(content) : content);
  return prompt.kind === "text" && prompt.typed.trim() !== "";
}
