import { basename } from "node:path";
import { blocksText, type ChatMessage, readChatMessage } from "../../archive/chat-messages.js";
import { type Fields, fields, list, text } from "../../core/fields.js";
import { shortHash } from "../../core/ids.js";
import { addChatMessage, addUserMessage, type EntryBase } from "../entries.js";
import type { Format, ReadContext, ReaderState, Sink } from "../format.js";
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

// Reads plain chat logs: messages in OpenAI's shape or a similar one. These files have no ids. A conversation
// is therefore identified by its file, its position in the file and its first request, so two chats that
// start alike stay separate. A message is identified by a digest of itself and all messages before it, which
// the reader's state keeps as `chain`.

/** A file's name is cut to this length when it is used in a conversation's id. */
const MAX_NAME_CHARACTERS = 100;
const ID_DIGEST_CHARACTERS = 8;

export const openai: Format = {
  name: "openai",

  recognizes: (record) => isMessage(record) || conversationsOf(record).length > 0,

  read(record, context) {
    const { path, state, sink } = context;
    const conversations = conversationsOf(record);
    for (const conversation of conversations) readConversation(conversation, context);
    if (conversations.length > 0) return true;
    if (writtenRole(record) === undefined) return false;

    state.id ??= conversationId(path, shortHash(path, 0, contentOf(record)));
    // The chain starts at the first standard message, so that ids match those of earlier releases, which
    // could read no other messages.
    if (isStandard(record)) state.chain ??= shortHash(path, 0, record.content);
    sink.thread({ id: state.id });
    state.order ??= dateOrder([timeOf(record)]);
    readMessage(record, timeOf(record), context);
    return true;
  },
};

function readConversation(record: Fields, context: ReadContext): void {
  const { path, state, sink } = context;
  const messages = messagesOf(record) ?? [];
  state.count = String(Number(state.count ?? 0) + 1);
  state.chain = shortHash(path, state.count, messages.find(({ role }) => role === "user")?.content);
  state.sideChain = undefined;
  state.functionCallId = undefined;
  state.id = conversationId(path, state.chain);
  sink.thread({ id: state.id, title: text(record.title), fingerprint: shortHash(messages) });
  state.order ??= dateOrder([record, ...messages].map(timeOf));
  for (const [index, message] of messages.entries())
    readMessage(message, timeOf(message) ?? (index === 0 ? timeOf(record) : undefined), context);
}

function conversationId(path: string, digest: string): string {
  const name = basename(path).replace(/\.jsonl?$/i, "");
  return `${name.slice(0, MAX_NAME_CHARACTERS)}-${digest.slice(0, ID_DIGEST_CHARACTERS)}`;
}

/** Returns the id for the next message. Earlier releases skipped non-standard messages, so those use a
 *  separate chain and do not affect the ids of standard messages. */
function nextId(message: Fields, { state }: ReadContext): string {
  const { role, content, tool_calls } = message;
  if (isStandard(message)) {
    state.chain = shortHash(state.chain, role, content, tool_calls);
    return state.chain;
  }
  state.sideChain = shortHash(
    state.chain ?? state.id,
    state.sideChain,
    roleOf(message),
    contentOf(message),
    tool_calls,
  );
  return state.sideChain;
}

function readMessage(message: Fields, writtenTime: unknown, context: ReadContext): void {
  const { state, sink } = context;
  const problem = problemOfMessage(message);
  if (problem) {
    sink.problem(problem);
    return;
  }
  const id = nextId(message, context);
  const chatMessage = toChatMessage(message, id, state);
  const { time, problem: timeProblem } = toIsoTime(writtenTime, state.order);
  if (timeProblem) sink.problem(timeProblem);
  if (chatMessage.role === "user") addPrompt(sink, chatMessage, { id, time });
  else addChatMessage(sink, chatMessage, { id, time });
}

/** Converts a message to OpenAI's current shape. A `refusal` becomes the text of a reply that has no other
 *  text. A legacy `function_call` has no id, so an id is made for it. The "function" message that answers the
 *  call gets the same id. */
function toChatMessage(message: Fields, entryId: string, state: ReaderState): ChatMessage {
  const role = roleOf(message);
  const content = contentOf(message);
  const refusal = text(message.refusal);
  const tool_calls = list(message.tool_calls);
  const pendingCallId = role === "function" ? state.functionCallId : undefined;
  state.functionCallId = undefined;
  const legacyCall = fields(message.function_call);
  if (role === "assistant" && tool_calls.length === 0 && text(legacyCall.name)) {
    state.functionCallId = `call_${entryId}`;
    tool_calls.push({ id: state.functionCallId, function: legacyCall });
  }
  return {
    role,
    content: refusal && !content ? refusal : content,
    name: text(message.name),
    tool_calls,
    tool_call_id: text(message.tool_call_id) ?? text([message.tool_call_ids].flat()[0]) ?? pendingCallId,
  } as ChatMessage;
}

/** Adds a user's message. In a log of an agent's API requests, such a message can also hold tool results and
 *  text that the client inserted. */
function addPrompt(sink: Sink, message: ChatMessage, base: EntryBase): void {
  const parts = readChatMessage(message, "the message");
  const blocks = [message.content ?? []].flat().filter((block) => fields(block).type !== "tool_result");
  for (const [index, part] of parts.entries()) {
    const entry = { ...part, ...base, id: index > 0 ? `${base.id} ${index}` : base.id };
    const split = part.role === "user" ? splitBlocks(blocks.map((block) => blocksText([block]))) : undefined;
    if (split?.machine.length) addUserMessage(sink, split, entry);
    else sink.add(entry);
  }
}
