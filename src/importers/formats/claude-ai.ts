import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import type { EntryBase } from "../entries.js";
import type { Format, Sink } from "../format.js";
import { lineage } from "../lineage.js";

/** Matches the reasoning that older exports include in the text of a reply. */
const THINKING = /<antThinking>[\s\S]*?<\/antThinking>\s*/g;

/** Reads one message. An assistant's message holds a whole reply in order: text, a call, its result, more
 *  text. */
function readMessage(message: Fields, { id, model = null, undone }: EntryBase, sink: Sink): void {
  const blocks = list(message.content).some((block) => block.text !== "")
    ? list(message.content)
    : [{ type: "text", text: text(message.text) ?? "" }];
  const time = message.created_at;
  if (message.sender === "human") {
    const attached = list(message.attachments).map(
      (file) => `[Attached file ${file.file_name ?? ""}]\n${file.extracted_content ?? ""}`,
    );
    const fileNames = list(message.files).map((file) => `[Attached file ${file.file_name ?? ""}]`);
    sink.add({
      id,
      time,
      undone,
      role: "user",
      content: [blocksText(blocks), ...attached, ...fileNames].filter(Boolean).join("\n\n"),
    });
    return;
  }
  let callId: string | null = null;
  for (const [index, block] of blocks.entries()) {
    const base = { id: `${id} ${index}`, time, undone };
    if (block.type === "tool_result") {
      const result = {
        content: blocksText(block.content),
        tool_call_id: text(block.tool_use_id) ?? callId,
        is_error: block.is_error === true,
      };
      sink.add({ role: "tool", ...base, ...result });
    } else if (block.type === "tool_use") {
      callId = text(block.id) ?? `call_${shortHash(base.id)}`;
      sink.add({
        role: "assistant",
        content: "",
        tool_calls: [toolCall(callId, block.name, block.input)],
        reply: id,
        model,
        ...base,
      });
    } else if (block.type !== "token_budget") {
      sink.add({
        role: "assistant",
        content: blocksText([block]).replace(THINKING, ""),
        reply: id,
        model,
        ...base,
      });
    }
  }
}

/** The format of the data export of Claude.ai and Claude Desktop. Each record is a conversation. */
export const claudeAi: Format = {
  name: "claude-ai",

  recognizes: (record) => Array.isArray(record.chat_messages),

  read(record, { sink }) {
    if (!Array.isArray(record.chat_messages)) return false;
    const threadId = text(record.uuid) ?? `claude-${shortHash(record.name, record.created_at)}`;
    const messages = new Map(
      list(record.chat_messages).map((message, index) => [text(message.uuid) ?? `#${index}`, message]),
    );
    const ids = [...messages.keys()];
    // The list also holds messages that were replaced by a retry. Only the parent links tell them apart.
    const hasParentLinks = ids.slice(1).every((id) => messages.get(id)?.parent_message_uuid);
    const leaf = ids.find((id) => id === record.current_leaf_message_uuid) ?? ids.at(-1);
    const path = hasParentLinks
      ? lineage(leaf, (id) => text(messages.get(id)?.parent_message_uuid)).filter((id) => messages.has(id))
      : ids;
    sink.thread({ id: threadId, title: text(record.name), drops_undone: true });
    const model = text(record.model) ?? null;
    const read = (id: string, undone: boolean | undefined): void =>
      readMessage(messages.get(id) ?? {}, { id: `${threadId} ${id}`, model, undone }, sink);
    const active = new Set(path);
    for (const id of ids) if (!active.has(id)) read(id, true);
    for (const id of path) read(id, active.size < ids.length ? false : undefined);
    return true;
  },
};
