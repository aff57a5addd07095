import { basename } from "node:path";
import type { ChatMessage } from "../../archive/chat-messages.js";
import { quote } from "../../core/errors.js";
import { type Fields, list, text } from "../../core/fields.js";
import { digest } from "../../core/ids.js";
import { ROLES } from "../../core/types.js";
import { addChatMessage } from "../entries.js";
import type { Format, Reading } from "../format.js";
import { dateOrder, toIsoTime } from "../written-times.js";

const STANDARD_ROLES: readonly string[] = [...ROLES, "developer", "function"];
const OTHER_ROLES = new Map([
  ["human", "user"],
  ["ai", "assistant"],
  ["bot", "assistant"],
  ["gpt", "assistant"],
  ["model", "assistant"],
]);
const TIME_FIELDS = [
  "timestamp",
  "created_at",
  "createdAt",
  "create_time",
  "created",
  "time",
  "datetime",
  "date",
  "ts",
];

export const openai: Format = {
  name: "openai",

  recognises: (record) => isMessage(record) || nested(record) !== undefined,

  read(record, reading) {
    const { state, out } = reading;
    const messages = nested(record);
    if (messages) {
      readConversation(record, messages, reading);
      return true;
    }
    if (!("role" in record)) return false;
    if (!state.id) begin(0, record, reading);
    out.thread({ id: state.id ?? "" });
    state.order ??= dateOrder([timeOf(record)]);
    readMessage(record, timeOf(record), reading);
    return true;
  },
};

function roleOf({ role }: Fields): string | undefined {
  const name = text(role)?.trim().toLowerCase() ?? "";
  return STANDARD_ROLES.includes(name) ? name : OTHER_ROLES.get(name);
}

function hasContent(record: Fields): boolean {
  return "content" in record || "tool_calls" in record;
}

function isMessage(record: Fields): boolean {
  return roleOf(record) !== undefined && hasContent(record);
}

export function problemOfMessage(message: Fields): string | undefined {
  if (!roleOf(message))
    return `has a message with the role ${quote(String(message.role).slice(0, 40))}, which is none of ${ROLES.join(", ")}`;
  return hasContent(message) ? undefined : 'has a message with no "content"';
}

function timeOf(record: Fields): unknown {
  return TIME_FIELDS.map((name) => record[name]).find(Boolean);
}

/** The messages that a record holds under one of the usual names. */
function nested(record: Fields): Fields[] | undefined {
  return [record.messages, record.history, record.traj]
    .map(list)
    .find((messages) => messages.some(isMessage));
}

function readConversation(record: Fields, messages: readonly Fields[], reading: Reading): void {
  const { state, out } = reading;
  state.count = String(Number(state.count ?? 0) + 1);
  begin(
    state.count,
    messages.find(({ role }) => role === "user"),
    reading,
  );
  out.thread({ id: state.id ?? "", title: text(record.title), fingerprint: digest(messages) });
  state.order ??= dateOrder([record, ...messages].map(timeOf));
  for (const [index, message] of messages.entries())
    readMessage(message, timeOf(message) ?? (index === 0 ? timeOf(record) : undefined), reading);
}

/** Nothing here has an id, so a conversation is known by its place and its start, and a message by all that
 *  came before it. Two chats that start alike stay two. */
function begin(place: unknown, first: Fields | undefined, { path, state }: Reading): void {
  const name = basename(path).replace(/\.jsonl?$/i, "");
  state.chain = digest(path, place, first?.content);
  state.sideChain = undefined;
  state.id = `${name.slice(0, 100)}-${state.chain.slice(0, 8)}`;
}

/** Earlier releases passed over other spellings of a role, so those do not count towards the others' ids. */
function nextId({ role, content, tool_calls }: Fields, { state }: Reading): string {
  if (STANDARD_ROLES.includes(String(role))) {
    state.chain = digest(state.chain, role, content, tool_calls);
    return state.chain;
  }
  state.sideChain = digest(state.chain, state.sideChain, role, content, tool_calls);
  return state.sideChain;
}

function readMessage(message: Fields, time: unknown, reading: Reading): void {
  const { state, out } = reading;
  const problem = problemOfMessage(message);
  if (problem) {
    out.problem(problem);
    return;
  }
  const said = {
    role: roleOf(message),
    content: message.content,
    name: text(message.name),
    tool_calls: list(message.tool_calls),
    tool_call_id: text(message.tool_call_id) ?? text([message.tool_call_ids].flat()[0]),
  };
  const read = toIsoTime(time, state.order);
  if (read.problem) out.problem(read.problem);
  addChatMessage(out, said as ChatMessage, { id: nextId(message, reading), time: read.time });
}
