import { basename } from "node:path";
import { blocksText, type ChatMessage, readChatMessage } from "../../archive/chat-messages.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { addChatMessage, addUserMessage, type EntryBase } from "../entries.js";
import type { Format, Reading, Sink } from "../format.js";
import { splitBlocks } from "../machine-text.js";
import { dateOrder, toIsoTime } from "../written-times.js";
import {
  contentOf,
  conversationsOf,
  isMessage,
  isStandard,
  messagesOf,
  problemOfMessage,
  roleOf,
  timeOf,
  writtenRole,
} from "./openai-fields.js";

// Nothing here has an id, so a conversation is known by its place and its start, and a message by all that came
// before it. Two chats that start alike stay two.

export const openai: Format = {
  name: "openai",

  recognizes: (record) => isMessage(record) || conversationsOf(record).length > 0,

  read(record, reading) {
    const { path, state, out } = reading;
    const conversations = conversationsOf(record);
    for (const conversation of conversations) readConversation(conversation, reading);
    if (conversations.length > 0) return true;
    if (writtenRole(record) === undefined) return false;

    state.id ??= conversationId(path, digest(path, 0, contentOf(record)));
    // Earlier releases began the chain at the first message that they could read.
    if (isStandard(record)) state.chain ??= digest(path, 0, record.content);
    out.thread({ id: state.id });
    state.order ??= dateOrder([timeOf(record)]);
    readMessage(record, timeOf(record), reading);
    return true;
  },
};

function readConversation(record: Fields, reading: Reading): void {
  const { path, state, out } = reading;
  const messages = messagesOf(record) ?? [];
  state.count = String(Number(state.count ?? 0) + 1);
  state.chain = digest(path, state.count, messages.find(({ role }) => role === "user")?.content);
  state.sideChain = undefined;
  state.id = conversationId(path, state.chain);
  out.thread({ id: state.id, title: text(record.title), fingerprint: digest(messages) });
  state.order ??= dateOrder([record, ...messages].map(timeOf));
  for (const [index, message] of messages.entries())
    readMessage(message, timeOf(message) ?? (index === 0 ? timeOf(record) : undefined), reading);
}

function conversationId(path: string, start: string): string {
  const name = basename(path).replace(/\.jsonl?$/i, "");
  return `${name.slice(0, 100)}-${start.slice(0, 8)}`;
}

/** Earlier releases passed over messages in other spellings, so those do not count towards the others' ids. */
function nextId(message: Fields, { state }: Reading): string {
  const { role, content, tool_calls } = message;
  if (isStandard(message)) {
    state.chain = digest(state.chain, role, content, tool_calls);
    return state.chain;
  }
  state.sideChain = digest(
    state.chain ?? state.id,
    state.sideChain,
    roleOf(message),
    contentOf(message),
    tool_calls,
  );
  return state.sideChain;
}

function readMessage(message: Fields, written: unknown, reading: Reading): void {
  const { state, out } = reading;
  const problem = problemOfMessage(message);
  if (problem) {
    out.problem(problem);
    return;
  }
  const said = {
    role: roleOf(message),
    content: contentOf(message),
    name: text(message.name),
    tool_calls: list(message.tool_calls),
    tool_call_id: text(message.tool_call_id) ?? text([message.tool_call_ids].flat()[0]),
  } as ChatMessage;
  const { time, problem: timeProblem } = toIsoTime(written, state.order);
  if (timeProblem) out.problem(timeProblem);
  const base = { id: nextId(message, reading), time };
  if (said.role === "user") addPrompt(out, said, base);
  else addChatMessage(out, said, base);
}

/** A log of an agent's requests to its model has tool results and the client's own text in the user's messages. */
function addPrompt(out: Sink, message: ChatMessage, base: EntryBase): void {
  const parts = readChatMessage(message, "the message");
  const blocks = [message.content ?? []].flat().filter((block) => fields(block).type !== "tool_result");
  for (const [index, part] of parts.entries()) {
    const entry = { ...part, ...base, id: index > 0 ? `${base.id} ${index}` : base.id };
    const split = part.role === "user" ? splitBlocks(blocks.map((block) => blocksText([block]))) : undefined;
    if (split?.machine.length) addUserMessage(out, split, entry);
    else out.add(entry);
  }
}
