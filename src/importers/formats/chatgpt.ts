import { type Fields, fields, isFields, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import type { Format, Sink } from "../format.js";
import { lineage } from "../lineage.js";

const LEFT_OUT = new Set(["user_editable_context", "model_editable_context", "thoughts", "reasoning_recap"]);
const CITATION = /【[^】\n]*†[^】\n]*】|\ue200(?!entity)[^\ue201]*\ue201|[\ue203-\ue206]/g;
/** A marked name: the second item of its list is the text that was shown. */
const ENTITY = /\ue200entity\ue202\["[^"]*", ?"([^"]*)"[^\ue201]*\ue201/g;

function contentText(content: Fields): string {
  if (!Array.isArray(content.parts))
    return [content.title, content.url, content.text, content.result]
      .flatMap((part) => text(part) ?? [])
      .join("\n");
  const partText = (part: unknown): string =>
    isFields(part)
      ? (text(part.text) ?? `[${/audio|video/.exec(String(part.content_type))?.[0] ?? "image"}]`)
      : (text(part) ?? "");
  return content.parts.map(partText).filter(Boolean).join("\n");
}

export const chatgpt: Format = {
  name: "chatgpt",

  recognizes: (record) =>
    isFields(record.mapping) && ("current_node" in record || "create_time" in record || "title" in record),

  read(record, { out }) {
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
      `chatgpt-${digest(record.title, record.create_time)}`;
    out.thread({ id: thread, title: text(record.title), drops_undone: true });

    const standing = new Set(path);
    const undone = [...nodes.keys()].filter((id) => !standing.has(id));
    const read = (ids: readonly string[], isUndone: boolean | undefined): void => {
      const messages = ids.map((node) => ({ node, message: messageOf(node) }));
      readMessages(messages, { thread, time: record.create_time, undone: isUndone }, out);
    };
    read(undone, true);
    read(path, undone.length > 0 ? false : undefined);
    return true;
  },
};

function readMessages(
  messages: readonly { node: string; message: Fields }[],
  chat: { thread: string; time: unknown; undone: boolean | undefined },
  out: Sink,
): void {
  let call: string | null = null;
  let { time } = chat;
  for (const { node, message } of messages) {
    const author = fields(message.author);
    const metadata = fields(message.metadata);
    const body = fields(message.content);
    if (metadata.is_visually_hidden_from_conversation || LEFT_OUT.has(String(body.content_type))) continue;
    time = message.create_time || time;
    // A chat that was branched from another shares its nodes' ids and times.
    const base = { id: `${node} ${message.create_time ?? chat.thread}`, time, undone: chat.undone };
    const content = contentText(body);
    const reply = { ...base, role: "assistant", model: text(metadata.model_slug) ?? null } as const;
    const recipient = text(message.recipient) ?? "all";
    if (author.role === "user") out.add({ role: "user", content, ...base });
    else if (author.role === "tool")
      out.add({ role: "tool", content, name: text(author.name) ?? null, tool_call_id: call, ...base });
    else if (author.role !== "assistant") continue;
    else if (recipient === "all")
      out.add({ ...reply, content: content.replace(ENTITY, "$1").replace(CITATION, "") });
    else out.add({ ...reply, content: "", tool_calls: [toolCall(node, recipient, content)] });
    if (author.role !== "tool") call = recipient === "all" ? null : node;
  }
}
