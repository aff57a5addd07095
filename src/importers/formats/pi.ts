import { blocksText } from "../../archive/chat-messages.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { toolCall } from "../../text/message-text.js";
import { withoutElements } from "../entries.js";
import type { Entry, Format } from "../format.js";

const BOOKKEEPING = /^(?:compaction|branch_summary|label|custom|custom_message|\w+_change)$/;
/** What OpenClaw puts before a message that came from a chat channel. */
const CHANNEL_METADATA = /^(?:[^\n]*\(untrusted[^\n]*\):\s*```json[\s\S]*?```\s*)+/;

const withoutInjected = withoutElements();

function readMessage(message: Fields): Omit<Entry, "id"> | undefined {
  const blocks = list(message.content);
  const content = text(message.content) ?? blocksText(blocks.filter((block) => block.type !== "toolCall"));
  switch (message.role) {
    case "user":
      return { role: "user", content: withoutInjected(content.replace(CHANNEL_METADATA, "")) };
    case "toolResult":
      return {
        role: "tool",
        content,
        name: text(message.toolName) ?? null,
        tool_call_id: text(message.toolCallId) ?? null,
        is_error: message.isError === true,
      };
    case "bashExecution":
      return { role: "tool", name: "bash", content: `$ ${message.command}\n${message.output ?? ""}` };
    case "assistant":
      return {
        role: "assistant",
        content,
        tool_calls: blocks
          .filter((block) => block.type === "toolCall")
          .map((call) => toolCall(text(call.id) ?? digest(call), call.name, call.arguments)),
        model: text(message.model) ?? null,
        usage: isFields(message.usage) ? message.usage : null,
        finish_reason: text(message.stopReason) ?? null,
      };
    default:
      return undefined;
  }
}

/** pi's session logs, which OpenClaw writes too. */
export const pi: Format = {
  name: "pi",

  recognises: ({ type, id, cwd, message }) =>
    (type === "session" && typeof id === "string" && typeof cwd === "string") ||
    (type === "message" && typeof fields(message).role === "string"),

  read(record, { path, state, out }) {
    if (record.type === "session") {
      const parent = /([^_\\/]+)\.jsonl$/.exec(
        text(record.parentSession) ?? text(record.branchedFrom) ?? "",
      )?.[1];
      Object.assign(state, { id: text(record.id), folder: text(record.cwd), parent });
    }
    state.id ??= `pi-${digest(path)}`;
    out.thread({
      id: state.id,
      folder: state.folder,
      parent_id: state.parent,
      title: record.type === "session_info" ? text(record.name) : undefined,
    });
    if (record.type !== "message")
      return /^session/.test(String(record.type)) || BOOKKEEPING.test(String(record.type));
    const message = fields(record.message);
    const said = message.model === "delivery-mirror" ? undefined : readMessage(message);
    // Entry ids are missing from old logs, and added when those are migrated. What was said when stays.
    const time = message.timestamp ?? record.timestamp;
    if (said)
      out.add({
        id: digest(
          time ?? record.id,
          said.role,
          said.tool_call_id ?? said.tool_calls?.[0]?.id ?? said.content,
        ),
        time: record.timestamp ?? time,
        ...said,
      });
    return isFields(record.message);
  },

  rewinds() {
    const offsets = new Map<string, number>();
    let previous: string | undefined;
    return (line, offset) => {
      const [, id, parent] =
        /"id": ?"([^"]+)", ?"parentId": ?(?:"([^"]+)"|null)/.exec(line.toString("latin1", 0, 300)) ?? [];
      if (!id) return undefined;
      const target = parent && parent !== previous ? offsets.get(parent) : undefined;
      offsets.set(structuredClone(id), offset);
      previous = id;
      return target === undefined ? undefined : target + 1;
    };
  },
};
