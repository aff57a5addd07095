import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { parseJson } from "../../text/message-text.js";
import { elementText, isAllElements, type SplitText, splitBlocks, withoutElements } from "../machine-text.js";

// Separates the text that a person typed in Codex from everything else that Codex logs under the user's role.

/** Removes the elements that Codex inserts. Entry ids are computed from the remaining text, so this list must
 *  never change. Add new tags to `withoutBoilerplate` instead. */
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

/** Returns the text of one block, without the context that an editor puts before the prompt. */
function blockText(block: Fields): string {
  const content = text(block.text);
  if (!content) return block.text === "" ? "" : blocksText([block]);
  const request = content.split(/^## My request for Codex:\s*/m).at(-1) ?? "";
  const isInjected = request.startsWith("# AGENTS.md instructions") || /^<\/?image\b[^>]*>$/.test(request);
  return isInjected ? "" : withoutInjected(request);
}

/** Returns the text blocks of a user's message, in the form from which the entry's id is computed. */
export function promptBlocks({ content }: Fields): string[] {
  return typeof content === "string" ? [content] : list(content).map(blockText).filter(Boolean);
}

/** Tells whether a message looks like Codex's own text, which is either elements or a warning to the model.
 *  Only the next record can show who wrote such a message. */
export function hasUnclearAuthor(blocks: readonly string[]): boolean {
  return blocks.length > 0 && blocks.every((block) => isAllElements(block) || block.startsWith("Warning: "));
}

/** Tells whether a record is the event that Codex logs after each message that the user really typed. */
export function isTypedEvent({ type, payload }: Fields): boolean {
  const { type: event, item } = fields(payload);
  return type === "event_msg" && (event === "user_message" || fields(item).type === "UserMessage");
}

export function splitPrompt(blocks: readonly string[], origin?: "user" | "client"): SplitText {
  return splitBlocks(blocks.map(withoutBoilerplate), origin);
}

/** Returns the shell command or the subagent's report in a user's message. `promptBlocks` removes both, but
 *  they are worth storing as tool output. */
export function readNotice({ content }: Fields): { name: string; content: string } | undefined {
  const fullText = (text(content) ?? blocksText(list(content))).trimStart();
  if (fullText.startsWith("<user_shell_command>")) {
    const output = elementText(fullText, "result") ?? "";
    return { name: "bash", content: `$ ${elementText(fullText, "command") ?? ""}\n${output}` };
  }
  if (!fullText.startsWith("<subagent_notification>")) return undefined;
  const { status } = fields(parseJson(elementText(fullText, "subagent_notification") ?? ""));
  const report = text(fields(status).completed) ?? text(fields(status).errored);
  return report ? { name: "subagent", content: report } : undefined;
}
