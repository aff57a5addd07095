import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import { elementText, isAllElements, type SplitText, splitBlocks, withoutElements } from "../machine-text.js";

// Tells what a person typed in Codex from what else it logs as the user's.

/** The ids of entries are made from what these leave of a message, so this list must not change. */
const withoutInjected = withoutElements(
  "environment_context",
  "user_instructions",
  "turn_aborted",
  "subagent_notification",
  "skill",
  "user_shell_command",
  "INSTRUCTIONS",
);

const withoutBoilerplate = withoutElements("recommended_plugins", "codex_internal_context", "goal_context");

/** Editors put their own context before the prompt. */
function blockText(block: Fields): string {
  const content = text(block.text);
  if (!content) return block.text === "" ? "" : blocksText([block]);
  const request = content.split(/^## My request for Codex:\s*/m).at(-1) ?? "";
  const isInjected = request.startsWith("# AGENTS.md instructions") || /^<\/?image\b[^>]*>$/.test(request);
  return isInjected ? "" : withoutInjected(request);
}

/** The texts of a user's message, without what Codex has always added. */
export function promptBlocks({ content }: Fields): string[] {
  return typeof content === "string" ? [content] : list(content).map(blockText).filter(Boolean);
}

/** Whether only the record after it can tell who wrote a message. Codex writes elements, and warnings to its model. */
export function isDoubtful(blocks: readonly string[]): boolean {
  return blocks.length > 0 && blocks.every((block) => isAllElements(block) || block.startsWith("Warning: "));
}

/** Codex follows each message that the user typed with an event that repeats it. */
export function isTypedEvent({ type, payload }: Fields): boolean {
  const { type: event, item } = fields(payload);
  return type === "event_msg" && (event === "user_message" || fields(item).type === "UserMessage");
}

export function splitPrompt(blocks: readonly string[], origin?: "user" | "client"): SplitText {
  return splitBlocks(blocks.map(withoutBoilerplate), origin);
}

/** What is worth keeping of the elements that `promptBlocks` takes out. */
export function readNotice({ content }: Fields): { name: string; content: string } | undefined {
  const whole = (text(content) ?? blocksText(list(content))).trimStart();
  if (whole.startsWith("<user_shell_command>")) {
    const output = elementText(whole, "result") ?? "";
    return { name: "bash", content: `$ ${elementText(whole, "command") ?? ""}\n${output}` };
  }
  if (!whole.startsWith("<subagent_notification>")) return undefined;
  const { status } = fields(parseJson(elementText(whole, "subagent_notification") ?? ""));
  const report = text(fields(status).completed) ?? text(fields(status).errored);
  return report ? { name: "subagent", content: report } : undefined;
}
