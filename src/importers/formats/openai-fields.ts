import { quote } from "../../core/errors.js";
import { type Fields, fields, isFields, list, text } from "../../core/fields.js";
import { ROLES } from "../../core/types.js";
import { MAX_QUOTED_CHARACTERS } from "../format.js";

// Finds the role, text and time of a chat message under the various field names that people and programs use.

const STANDARD_ROLES: readonly string[] = [...ROLES, "developer", "function"];
const OTHER_ROLES = new Map([
  ["human", "user"],
  ["ai", "assistant"],
  ["bot", "assistant"],
  ["gpt", "assistant"],
  ["model", "assistant"],
]);

// The names below are in lower case and without punctuation, so "createdat" also matches created_at and
// CreatedAt.
const ROLE_NAMES = ["role", "from", "sender", "speaker", "author"];
const TEXT_NAMES = ["text", "value", "message"];
const LIST_NAMES = ["messages", "history", "traj", "conversation", "conversations", "chat"];
const TIME_NAMES = [
  "timestamp",
  "createdat",
  "createtime",
  "created",
  "sentat",
  "datetime",
  "time",
  "date",
  "ts",
];

/** Returns the values of the fields with these normalized names, in the order of the names. */
function valuesOf(record: Fields, names: readonly string[]): unknown[] {
  const byName = new Map(
    Object.entries(record).map(([key, value]) => [key.toLowerCase().replace(/[\s_-]/g, ""), value]),
  );
  return names.filter((name) => byName.has(name)).map((name) => byName.get(name));
}

/** Tells whether a message uses the field names and roles of OpenAI's API. */
export function isStandard(record: Fields): boolean {
  return STANDARD_ROLES.includes(String(record.role)) && ("content" in record || "tool_calls" in record);
}

export function writtenRole(record: Fields): unknown {
  return "role" in record ? record.role : valuesOf(record, ROLE_NAMES)[0];
}

export function roleOf(record: Fields): string | undefined {
  const name = text(writtenRole(record))?.trim().toLowerCase() ?? "";
  return STANDARD_ROLES.includes(name) ? name : OTHER_ROLES.get(name);
}

export function contentOf(record: Fields): unknown {
  if ("content" in record) return record.content;
  const [content] = valuesOf(record, ["content"]);
  return content ?? valuesOf(record, TEXT_NAMES).find((value) => typeof value === "string");
}

function hasContent(record: Fields): boolean {
  const hasCall = "tool_calls" in record || isFields(record.function_call);
  return contentOf(record) !== undefined || hasCall || text(record.refusal) !== undefined;
}

export function isMessage(record: Fields): boolean {
  return roleOf(record) !== undefined && hasContent(record);
}

export function problemOfMessage(message: Fields): string | undefined {
  if (roleOf(message)) return hasContent(message) ? undefined : 'has a message with no "content"';
  const role = writtenRole(message);
  if (role === undefined) return 'has a message with no "role"';
  const quoted = quote(String(role).slice(0, MAX_QUOTED_CHARACTERS));
  return `has a message with the role ${quoted}, which is none of ${ROLES.join(", ")}`;
}

export function timeOf(record: Fields): unknown {
  const [date, time] = valuesOf(record, ["date", "time"]).map(text);
  // A spreadsheet may have the date and the time of day in separate columns.
  if (date && time && /^\d\d?:\d\d/.test(time)) return `${date} ${time}`;
  return [record, fields(record.metadata)].flatMap((each) => valuesOf(each, TIME_NAMES)).find(Boolean);
}

/** Returns the list of messages that a record holds under one of the usual names. */
export function messagesOf(record: Fields): Fields[] | undefined {
  return valuesOf(record, LIST_NAMES)
    .map(list)
    .find((messages) => messages.some(isMessage));
}

/** Returns the record itself if it holds messages, or else the records nested in it that hold messages. */
export function conversationsOf(record: Fields): Fields[] {
  if (messagesOf(record)) return [record];
  const nested = valuesOf(record, ["conversations", "chats"]).flat().filter(isFields);
  return nested.filter((candidate) => messagesOf(candidate));
}
