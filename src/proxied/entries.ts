import { hash } from "node:crypto";
import { type ChatMessage, readChatMessage } from "../archive/chat-messages.js";
import { MESSAGE_OVERHEAD } from "../context/history.js";
import { type Fields, fields, list, text } from "../core/fields.js";
import { cacheWhileUsed } from "../core/idle.js";
import { sum } from "../core/lists.js";
import type { MessageContent } from "../core/types.js";
import { parseJson } from "../text/message-text.js";
import { countTokens } from "../text/tokens.js";

// A client of the proxy sends its whole history with every request, and the messages have no ids. Each
// message is therefore identified by a hash of itself and of all the messages before it. System messages are
// not hashed, because clients change them from turn to turn.

/** A message of a request together with its hash. System messages have no entry. */
export interface Entry {
  /** The message's index in the request, counting system messages too. */
  index: number;
  message: Fields;
  /** The hash of this message and all earlier entries. */
  id: string;
  /** The conversation id that the client sent, if any. */
  name: string | undefined;
  /** The message's tokens, or undefined until they have been counted. */
  tokens: number | undefined;
}

/** The estimated tokens of an image or a sound. The real cost depends on the model and on the size. */
export const MEDIA_TOKENS = 1000;
const MAX_CACHED_CHATS = 50;
/** The cache of token counts is emptied when its texts have more than this many characters in total. */
const MAX_CACHED_CHARACTERS = 4_000_000;
/** Matches a reasoning block, such as `<think>…</think>`, at the start of a reply. It is ignored in hashes,
 *  because clients send a reply back without its reasoning or with the reasoning in their own markup. */
const REASONING = /^\s*(?:<think>[\s\S]*?<\/think>|<details type="reasoning"[\s\S]*?<\/details>)\s*/;

export function isSystem({ role }: Fields): boolean {
  return role === "system" || role === "developer";
}

export function isToolResult({ role }: Fields): boolean {
  return role === "tool" || role === "function";
}

/** Returns a message's text without any leading reasoning. Parts that are not text are included as JSON. */
export function contentOf({ role, content }: Fields): string {
  const fullText = Array.isArray(content)
    ? content
        .map((part) => (fields(part).type === "text" ? fields(part).text : JSON.stringify(part)))
        .join("\n")
    : (text(content) ?? "");
  return (role === "assistant" ? fullText.replace(REASONING, "") : fullText).trim();
}

/** Returns a message's tool calls in a normalized form for hashing. Call ids and the formatting of JSON are
 *  left out, because clients change both. */
export function callsOf({ tool_calls }: Fields): string {
  if (!Array.isArray(tool_calls) || tool_calls.length === 0) return "";
  const calls = list(tool_calls).map((call) => {
    // A function call has `arguments`, and a call of type "custom" has `input`.
    const target = fields(call.function ?? call.custom);
    const { name } = target;
    const input = target.arguments ?? target.input;
    return [name, typeof input === "string" ? (parseJson(input || "{}") ?? input) : input];
  });
  return JSON.stringify(calls);
}

/** Creates the entry that follows `previous`. The first entry's hash includes `name`, so conversations with
 *  different names share no entry. */
export function nextEntry(
  previous: Entry | undefined,
  message: Fields,
  index: number,
  name: string | undefined,
): Entry {
  const previousId = previous?.id ?? `proxy ${name ?? ""}`;
  const hashed = `${previousId} ${message.role} ${callsOf(message)}\n${contentOf(message)}`;
  const id = hash("sha256", hashed, "base64url");
  return { index, message, name, id: id.slice(0, 16), tokens: undefined };
}

/** The entries of recent requests, by the id of each request's first entry. A request mostly repeats the
 *  previous request, and comparing messages takes a tenth of the time of hashing and counting them. */
const entryCache = cacheWhileUsed(() => new Map<string, readonly Entry[]>());

/** Returns the entries of a request. Hashes and token counts are reused from the chat's previous request for
 *  as long as the messages are the same. */
export function readEntries(messages: readonly Fields[], name: string | undefined): Entry[] {
  const cache = entryCache();
  const entries: Entry[] = [];
  let cachedEntries: readonly Entry[] = [];
  for (const [index, message] of messages.entries()) {
    if (isSystem(message)) continue;
    const cachedEntry = cachedEntries[entries.length];
    if (cachedEntry && isSameValue(cachedEntry.message, message)) {
      entries.push({ index, message, name, id: cachedEntry.id, tokens: cachedEntry.tokens });
      continue;
    }
    const entry = nextEntry(entries.at(-1), message, index, name);
    if (entries.length === 0) cachedEntries = cache.get(entry.id) ?? [];
    else if (cachedEntry?.id !== entry.id) cachedEntries = [];
    entries.push(entry);
  }
  if (cache.size >= MAX_CACHED_CHATS) cache.clear();
  cache.set(entries[0]?.id ?? "", entries);
  return entries;
}

/** Compares two JSON values deeply. Node's `isDeepStrictEqual` would take longer than hashing them. */
function isSameValue(a: unknown, b: unknown): boolean {
  if (typeof a !== "object" || typeof b !== "object" || a === null || b === null) return a === b;
  const names = Object.keys(a);
  return (
    names.length === Object.keys(b).length &&
    names.every((name) => isSameValue((a as Fields)[name], (b as Fields)[name]))
  );
}

/** Converts an entry to the archive's message format. The privacy rules are not applied yet. */
export function messagesOf({ message, index }: Entry): MessageContent[] {
  const { role, content, name, tool_calls, tool_call_id } = message;
  const chatMessage = {
    role,
    content: role === "assistant" && typeof content === "string" ? content.replace(REASONING, "") : content,
    name: text(name),
    tool_calls: list(tool_calls),
    tool_call_id: text(tool_call_id),
  };
  return readChatMessage(chatMessage as ChatMessage, `messages[${index}]`);
}

export function isMedia(part: unknown): boolean {
  return typeof fields(part).text !== "string";
}

export function countMedia({ content }: Fields): number {
  return Array.isArray(content) ? content.filter(isMedia).length : 0;
}

/** Returns whether the messages' token count is reliable. Media make the count unreliable, because their cost
 *  is a guess. So does reasoning, because many chat templates drop it. */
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
  return !messages.some((message) => countMedia(message) > 0 || hasReasoning(message));
}

const tokenCountCache = cacheWhileUsed(() => ({ byText: new Map<string, number>(), characters: 0 }));

/** Counts a text's tokens and caches the count. The system prompt, the tools, the summaries and the latest
 *  turns are repeated in every request. */
export function countTokensCached(repeated: string): number {
  const cache = tokenCountCache();
  const cachedCount = cache.byText.get(repeated);
  if (cachedCount !== undefined) return cachedCount;
  if (cache.characters > MAX_CACHED_CHARACTERS) {
    cache.byText.clear();
    cache.characters = 0;
  }
  const tokens = countTokens(repeated);
  cache.byText.set(repeated, tokens);
  cache.characters += repeated.length;
  return tokens;
}

export function tokensOf(message: Fields): number {
  const { role: _, content, ...otherFields } = message;
  const partTokens = (part: unknown): number =>
    isMedia(part) ? MEDIA_TOKENS : countTokens(String(fields(part).text));
  const otherValues = Object.values(otherFields).filter(Boolean);
  return (
    MESSAGE_OVERHEAD +
    (Array.isArray(content) ? sum(content, partTokens) : countTokensCached(text(content) ?? "")) +
    sum(otherValues, (value) => countTokens(typeof value === "string" ? value : JSON.stringify(value)))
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
