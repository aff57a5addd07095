import { hash } from "node:crypto";
import { type ChatMessage, readChatMessage } from "../archive/chat-messages.js";
import { MESSAGE_OVERHEAD } from "../context/history.js";
import { type Fields, fields, list, text } from "../core/fields.js";
import { whileUsed } from "../core/idle.js";
import { sum } from "../core/lists.js";
import type { Said } from "../core/types.js";
import { parseJson } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";

// A client of the proxy sends its whole history with every request, and no id. So each message is known by a hash of
// itself and of all before it. System messages are left out of that, since clients change them from turn to turn.

/** A message of a request, other than a system message. */
export interface Entry {
  /** Its place among all the request's messages. */
  index: number;
  message: Fields;
  id: string;
  /** The id of its conversation, if the client gave one. */
  name: string | undefined;
  /** Once it has been counted. */
  tokens: number | undefined;
}

/** What an image or a sound is taken to cost. It depends on the model and on the size. */
export const MEDIA_TOKENS = 1000;
const REMEMBERED_CHATS = 50;
/** The texts whose counts are remembered may have this many characters in all. */
const REMEMBERED_CHARACTERS = 4_000_000;
/** Clients send a reply back without its reasoning, or with the reasoning in markup of their own. */
const REASONING = /^\s*(?:<think>[\s\S]*?<\/think>|<details type="reasoning"[\s\S]*?<\/details>)\s*/;

export function isSystem({ role }: Fields): boolean {
  return role === "system" || role === "developer";
}

export function isToolResult({ role }: Fields): boolean {
  return role === "tool" || role === "function";
}

/** A message's text, with each other part of it as JSON. */
export function contentOf({ role, content }: Fields): string {
  const whole = Array.isArray(content)
    ? content
        .map((part) => (fields(part).type === "text" ? fields(part).text : JSON.stringify(part)))
        .join("\n")
    : (text(content) ?? "");
  return (role === "assistant" ? whole.replace(REASONING, "") : whole).trim();
}

/** Clients give calls ids of their own, and lay their arguments out anew. */
export function callsOf({ tool_calls }: Fields): string {
  if (!Array.isArray(tool_calls) || tool_calls.length === 0) return "";
  const calls = list(tool_calls).map((call) => {
    const { name, arguments: input } = fields(call.function ?? call.custom);
    return [name, typeof input === "string" ? (parseJson(input || "{}") ?? input) : input];
  });
  return JSON.stringify(calls);
}

/** Conversations of different names have no entry in common. */
export function nextEntry(
  previous: Entry | undefined,
  message: Fields,
  index: number,
  name: string | undefined,
): Entry {
  const before = previous?.id ?? `proxy ${name ?? ""}`;
  const id = hash(
    "sha256",
    `${before} ${message.role} ${callsOf(message)}\n${contentOf(message)}`,
    "base64url",
  );
  return { index, message, name, id: id.slice(0, 16), tokens: undefined };
}

/** The entries of the latest requests, by their first one's id. A request mostly repeats the one before, and comparing
 *  its messages takes a tenth of the time of hashing and counting them. */
const latestEntries = whileUsed(() => new Map<string, readonly Entry[]>());

export function readEntries(messages: readonly Fields[], name: string | undefined): Entry[] {
  const latest = latestEntries();
  const entries: Entry[] = [];
  let before: readonly Entry[] = [];
  for (const [index, message] of messages.entries()) {
    if (isSystem(message)) continue;
    const earlier = before[entries.length];
    if (earlier && isSameValue(earlier.message, message)) {
      entries.push({ index, message, name, id: earlier.id, tokens: earlier.tokens });
      continue;
    }
    const entry = nextEntry(entries.at(-1), message, index, name);
    if (entries.length === 0) before = latest.get(entry.id) ?? [];
    else if (earlier?.id !== entry.id) before = [];
    entries.push(entry);
  }
  if (latest.size >= REMEMBERED_CHATS) latest.clear();
  latest.set(entries[0]?.id ?? "", entries);
  return entries;
}

/** For values of JSON. Node's own comparison takes longer than the hash would. */
function isSameValue(a: unknown, b: unknown): boolean {
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return a === b;
  const names = Object.keys(a);
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => isSameValue((a as Fields)[name], (b as Fields)[name]))
  );
}

/** An entry as the archive takes it, before the privacy rules. */
export function saidIn({ message, index }: Entry): Said[] {
  const { role, content, name, tool_calls, tool_call_id } = message;
  const given = {
    role,
    content: role === "assistant" && typeof content === "string" ? content.replace(REASONING, "") : content,
    name: text(name),
    tool_calls: list(tool_calls),
    tool_call_id: text(tool_call_id),
  };
  return readChatMessage(given as ChatMessage, `messages[${index}]`);
}

export function isMedia(part: unknown): boolean {
  return typeof fields(part).text !== "string";
}

export function mediaIn({ content }: Fields): number {
  return Array.isArray(content) ? content.filter(isMedia).length : 0;
}

/** What media cost is only a guess, and many chat templates drop the reasoning of earlier turns. */
export function isCountExact(messages: readonly Fields[]): boolean {
  const hasReasoning = ({
    role,
    content,
    reasoning,
    reasoning_content,
    reasoning_details,
  }: Fields): boolean =>
    role === "assistant" &&
    (Boolean(reasoning || reasoning_content || reasoning_details) || REASONING.test(text(content) ?? ""));
  return !messages.some((message) => mediaIn(message) > 0 || hasReasoning(message));
}

const rememberedCounts = whileUsed(() => ({ byText: new Map<string, number>(), characters: 0 }));

/** The system prompt, the tools, the digest and the latest turns come again with each request. */
export function countRepeated(repeated: string): number {
  const remembered = rememberedCounts();
  const known = remembered.byText.get(repeated);
  if (known !== undefined) return known;
  if (remembered.characters > REMEMBERED_CHARACTERS) {
    remembered.byText.clear();
    remembered.characters = 0;
  }
  const tokens = countTokens(repeated);
  remembered.byText.set(repeated, tokens);
  remembered.characters += repeated.length;
  return tokens;
}

export function tokensOf(message: Fields): number {
  const { role: _, content, ...rest } = message;
  const partTokens = (part: unknown): number =>
    isMedia(part) ? MEDIA_TOKENS : countTokens(String(fields(part).text));
  const others = Object.values(rest).filter(Boolean);
  return (
    MESSAGE_OVERHEAD +
    (Array.isArray(content) ? sum(content, partTokens) : countRepeated(text(content) ?? "")) +
    sum(others, (value) => countTokens(typeof value === "string" ? value : JSON.stringify(value)))
  );
}

export function entryTokens(entries: readonly Entry[]): number {
  return sum(entries, (entry) => {
    entry.tokens ??= tokensOf(entry.message);
    return entry.tokens;
  });
}

export function tokensIn(messages: readonly Fields[]): number {
  return sum(messages, tokensOf);
}
