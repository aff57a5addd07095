import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import type { EntryBase } from "../entries.js";
import type { Format, Sink } from "../format.js";
import { lineage } from "../lineage.js";

/** Older exports have a reply's reasoning in its text. */
const THINKING = /<antThinking>[\s\S]*?<\/antThinking>\s*/g;

/** One message holds a whole reply in order: text, a call, its result, more text. */
function readMessage(message: Fields, { id, model = null, undone }: EntryBase, out: Sink): void {
  const blocks = list(message.content).some((block) => block.text !== "")
    ? list(message.content)
    : [{ type: "text", text: text(message.text) ?? "" }];
  const time = message.created_at;
  if (message.sender === "human") {
    const attached = list(message.attachments).map(
      (file) => `[Attached file ${file.file_name ?? ""}]\n${file.extracted_content ?? ""}`,
    );
    const named = list(message.files).map((file) => `[Attached file ${file.file_name ?? ""}]`);
    out.add({
      id,
      time,
      undone,
      role: "user",
      content: [blocksText(blocks), ...attached, ...named].filter(Boolean).join("\n\n"),
    });
    return;
  }
  let call: string | null = null;
  for (const [index, block] of blocks.entries()) {
    const base = { id: `${id} ${index}`, time, undone };
    if (block.type === "tool_result") {
      const result = {
        content: blocksText(block.content),
        tool_call_id: text(block.tool_use_id) ?? call,
        is_error: block.is_error === true,
      };
      out.add({ role: "tool", ...base, ...result });
    } else if (block.type === "tool_use") {
      call = text(block.id) ?? `call_${digest(base.id)}`;
      out.add({
        role: "assistant",
        content: "",
        tool_calls: [toolCall(call, block.name, block.input)],
        reply: id,
        model,
        ...base,
      });
    } else if (block.type !== "token_budget") {
      out.add({
        role: "assistant",
        content: blocksText([block]).replace(THINKING, ""),
        reply: id,
        model,
        ...base,
      });
    }
  }
}

/** The export of Claude.ai and Claude Desktop. */
export const claudeAi: Format = {
  name: "claude-ai",

  recognizes: (record) => Array.isArray(record.chat_messages),

  read(record, { out }) {
    if (!Array.isArray(record.chat_messages)) return false;
    const thread = text(record.uuid) ?? `claude-${digest(record.name, record.created_at)}`;
    const messages = new Map(
      list(record.chat_messages).map((message, index) => [text(message.uuid) ?? `#${index}`, message]),
    );
    const ids = [...messages.keys()];
    // Retries share the list with what replaced them, and only parent links tell them apart.
    const linked = ids.slice(1).every((id) => messages.get(id)?.parent_message_uuid);
    const leaf = ids.find((id) => id === record.current_leaf_message_uuid) ?? ids.at(-1);
    const path = linked
      ? lineage(leaf, (id) => text(messages.get(id)?.parent_message_uuid)).filter((id) => messages.has(id))
      : ids;
    out.thread({ id: thread, title: text(record.name), drops_undone: true });
    const model = text(record.model) ?? null;
    const read = (id: string, undone: boolean | undefined): void =>
      readMessage(messages.get(id) ?? {}, { id: `${thread} ${id}`, model, undone }, out);
    const standing = new Set(path);
    for (const id of ids) if (!standing.has(id)) read(id, true);
    for (const id of path) read(id, standing.size < ids.length ? false : undefined);
    return true;
  },
};
