import { type Fields, fields, isFields, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import type { Format, Sink } from "../format.js";
import { lineage } from "../lineage.js";

/** The content types that are not imported: custom instructions, ChatGPT's own memory, and reasoning. */
const SKIPPED_TYPES = new Set([
  "user_editable_context",
  "model_editable_context",
  "thoughts",
  "reasoning_recap",
]);
/** Matches a citation marker, either like "【4†source】" or delimited by private-use characters. */
const CITATION = /【[^】\n]*†[^】\n]*】|\ue200(?!entity)[^\ue201]*\ue201|[\ue203-\ue206]/g;
/** Matches the markup around a name, such as `entity["city", "Paris"]` between private-use characters. It
 *  captures the second item of the list, which is the text that the user saw. */
const ENTITY = /\ue200entity\ue202\["[^"]*", ?"([^"]*)"[^\ue201]*\ue201/g;

function contentText(content: Fields): string {
  if (!Array.isArray(content.parts))
    return [content.title, content.url, content.text, content.result]
      .flatMap((part) => text(part) ?? [])
      .join("\n");
  const partText = (part: unknown): string => {
    if (!isFields(part)) return text(part) ?? "";
    const mediaType = /audio|video/.exec(String(part.content_type))?.[0] ?? "image";
    return text(part.text) ?? `[${mediaType}]`;
  };
  return content.parts.map(partText).filter(Boolean).join("\n");
}

/** The format of ChatGPT's data export. Each record is a conversation, whose messages form a tree in
 *  `mapping`. The messages in effect are those on the path to the current node. All other nodes were replaced
 *  by an edit or a regenerated reply. */
export const chatgpt: Format = {
  name: "chatgpt",

  recognizes: (record) =>
    isFields(record.mapping) && ("current_node" in record || "create_time" in record || "title" in record),

  read(record, { sink }) {
    if (!isFields(record.mapping)) return false;
    const nodes = new Map(Object.entries(record.mapping).map(([id, node]) => [id, fields(node)]));
    const messageOf = (id: string): Fields => fields(nodes.get(id)?.message);
    const parents = new Set([...nodes.values()].map((node) => node.parent));
    const newestLeaf = (): string | undefined =>
      [...nodes.keys()]
        .filter((id) => !parents.has(id))
        .sort((a, b) => Number(messageOf(a).create_time ?? 0) - Number(messageOf(b).create_time ?? 0))
        .at(-1);
    const current = text(record.current_node);
    const path = lineage(current && nodes.has(current) ? current : newestLeaf(), (id) =>
      text(nodes.get(id)?.parent),
    );
    const thread =
      text(record.conversation_id) ??
      text(record.id) ??
      `chatgpt-${shortHash(record.title, record.create_time)}`;
    sink.thread({ id: thread, title: text(record.title), drops_undone: true });

    const active = new Set(path);
    const undone = [...nodes.keys()].filter((id) => !active.has(id));
    const read = (ids: readonly string[], isUndone: boolean | undefined): void => {
      const messages = ids.map((node) => ({ node, message: messageOf(node) }));
      readMessages(messages, { thread, time: record.create_time, undone: isUndone }, sink);
    };
    read(undone, true);
    read(path, undone.length > 0 ? false : undefined);
    return true;
  },
};

function readMessages(
  messages: readonly { node: string; message: Fields }[],
  chat: { thread: string; time: unknown; undone: boolean | undefined },
  sink: Sink,
): void {
  let callId: string | null = null;
  let { time } = chat;
  for (const { node, message } of messages) {
    const author = fields(message.author);
    const metadata = fields(message.metadata);
    const body = fields(message.content);
    if (metadata.is_visually_hidden_from_conversation || SKIPPED_TYPES.has(String(body.content_type)))
      continue;
    time = message.create_time || time;
    // The id leaves out the conversation, because a branched chat shares node ids and times with its
    // original, and those messages are stored only once.
    const base = { id: `${node} ${message.create_time ?? chat.thread}`, time, undone: chat.undone };
    const content = contentText(body);
    const reply = { ...base, role: "assistant", model: text(metadata.model_slug) ?? null } as const;
    const recipient = text(message.recipient) ?? "all";
    if (author.role === "user") sink.add({ role: "user", content, ...base });
    else if (author.role === "tool")
      sink.add({ role: "tool", content, name: text(author.name) ?? null, tool_call_id: callId, ...base });
    else if (author.role !== "assistant") continue;
    else if (recipient === "all")
      sink.add({ ...reply, content: content.replace(ENTITY, "$1").replace(CITATION, "") });
    else sink.add({ ...reply, content: "", tool_calls: [toolCall(node, recipient, content)] });
    if (author.role !== "tool") callId = recipient === "all" ? null : node;
  }
}
