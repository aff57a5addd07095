import { basename } from "node:path";
import type { ChatMessage } from "../../archive/chat-messages.js";
import { type Fields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { ROLES } from "../../core/types.js";
import { addChatMessage } from "../entries.js";
import type { Format, Reading } from "../format.js";

function isMessage(record: Fields): boolean {
  return (
    [...ROLES, "developer", "function"].includes(String(record.role)) &&
    ("content" in record || "tool_calls" in record)
  );
}

/** The messages that a record holds under one of the usual names. */
function nested(record: Fields): Fields[] | undefined {
  return [record.messages, record.history, record.traj]
    .map(list)
    .find((messages) => messages[0] && isMessage(messages[0]));
}

/** Nothing here has an id, so a conversation is known by its place and its start, and a message by all that
 *  came before it. Two chats that start alike stay two. */
function begin(place: unknown, first: Fields | undefined, { path, state }: Reading): void {
  state.chain = digest(path, place, first?.content);
  state.id = `${basename(path)
    .replace(/\.jsonl?$/i, "")
    .slice(0, 100)}-${state.chain.slice(0, 8)}`;
}

function readMessage(message: Fields, { state, out }: Reading): void {
  state.chain = digest(state.chain, message.role, message.content, message.tool_calls);
  const said = {
    role: message.role,
    content: message.content,
    name: text(message.name),
    tool_calls: list(message.tool_calls),
    tool_call_id: text(message.tool_call_id) ?? text([message.tool_call_ids].flat()[0]),
  };
  addChatMessage(out, said as ChatMessage, { id: state.chain, time: message.timestamp });
}

export const openai: Format = {
  name: "openai",

  recognises: (record) => isMessage(record) || nested(record) !== undefined,

  read(record, reading) {
    const { state, out } = reading;
    const messages = nested(record);
    if (messages) {
      state.count = String(Number(state.count ?? 0) + 1);
      begin(
        state.count,
        messages.find(({ role }) => role === "user"),
        reading,
      );
      out.thread({ id: state.id ?? "", title: text(record.title), fingerprint: digest(messages) });
      for (const message of messages.filter(isMessage)) readMessage(message, reading);
      return true;
    }
    if (!isMessage(record)) return false;
    if (!state.id) begin(0, record, reading);
    out.thread({ id: state.id ?? "" });
    readMessage(record, reading);
    return true;
  },
};
