import { shortHash } from "../core/ids.js";
import { sum } from "../core/lists.js";
import type { Conversation } from "../core/types.js";
import { conversationsByKey } from "../store/conversations.js";
import { findSources } from "../store/imports.js";
import { messagesBetween, messagesFromSource } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { callsOf, contentOf, type Entry } from "./entries.js";

// Finds a request's history in the archive. Every entry is stored only once. When a user edits or regenerates
// a message, the history continues in a branch: a child conversation that holds only the messages that
// differ.
//
//   chat_A   question 1, reply 1, question 2, reply 2
//   chat_B                                  └ another reply 2, question 3

/** The part of a conversation that belongs to a request's history: its messages from the first up to, but not
 *  including, the position `end`. */
export interface Segment {
  conversation: Conversation;
  end: number;
}

export interface Located {
  /** How many entries, counted from the first, are already stored. Entries that were stored and then
   *  forgotten count too. */
  storedCount: number;
  /** The segment that ends with the last stored entry, or undefined if there is none or it was forgotten. */
  last: Segment | undefined;
}

/** How many of the latest entries are looked up first. Nearly every request adds only a few entries to the
 *  previous request. */
const LATEST_ENTRIES = 16;
/** An exchange is a reply together with the message before it, which is called the question. Only this much
 *  of the question goes into an exchange's id, because a client may append text to the question later. */
const HASHED_QUESTION_CHARACTERS = 100;
/** An exchange shorter than this does not identify a chat by itself. Many chats end with the same short
 *  exchange, such as "Thanks" and "You're welcome". */
const MIN_DISTINCTIVE_CHARACTERS = 200;

/** The start of every exchange's id, which tells it apart from the ids of entries. */
export const EXCHANGE_PREFIX = "last-exchange-";

/** Finds how much of a request's history is already in the archive, and where. */
export async function locate(store: Store, entries: readonly Entry[]): Promise<Located> {
  const ids = (subset: readonly Entry[]): string[] => subset.map(({ id }) => id);
  const latest = await findSources(store, ids(entries.slice(-LATEST_ENTRIES)));
  const conversationKeys =
    latest.size > 0 ? latest : await findSources(store, ids(entries.slice(0, -LATEST_ENTRIES)));
  const storedCount = entries.findLastIndex(({ id }) => conversationKeys.has(id)) + 1;
  const byExchange = await locateByExchange(store, entries, storedCount);
  if (byExchange) return byExchange;

  const key = conversationKeys.get(entries[storedCount - 1]?.id ?? "");
  const [conversation] = key ? await conversationsByKey(store, [key]) : [];
  if (!conversation) return { storedCount, last: undefined };
  // The latest entries may have been forgotten, so the search goes back to an entry that still has a message.
  for (let index = storedCount - 1; index >= Math.max(0, storedCount - LATEST_ENTRIES); index -= 1) {
    const stored = (await messagesFromSource(store, conversation.key, entries[index]?.id ?? "")).at(-1);
    if (stored) return { storedCount, last: { conversation, end: stored.position + 1 } };
  }
  return { storedCount, last: undefined };
}

/** Returns the id of an exchange: the reply at `index` and the message before it. Unlike an entry's id, it
 *  does not depend on earlier messages. The id of each conversation's last exchange is stored as one of the
 *  conversation's source ids. */
export function exchangeId(entries: readonly Entry[], index: number): string {
  const { message: reply = {}, name } = entries[index] ?? {};
  const question = contentOf(entries[index - 1]?.message ?? {}).slice(0, HASHED_QUESTION_CHARACTERS);
  return EXCHANGE_PREFIX + shortHash(name, question, callsOf(reply), contentOf(reply));
}

/** Finds a conversation by its last exchange. Some clients rewrite their history by clearing old tool output
 *  or dropping the oldest turns. No entry's hash matches after that, but the history still contains the
 *  stored conversation's last exchange. */
async function locateByExchange(
  store: Store,
  entries: readonly Entry[],
  storedCount: number,
): Promise<Located | undefined> {
  for (
    let index = entries.length - 1;
    index >= Math.max(storedCount, entries.length - LATEST_ENTRIES);
    index -= 1
  ) {
    if (entries[index]?.message.role !== "assistant") continue;
    const [key] = (await findSources(store, [exchangeId(entries, index)])).values();
    const [conversation] = key ? await conversationsByKey(store, [key]) : [];
    // If the history has the same length but a message other than a tool result differs, the user has edited
    // that message. An edit starts a branch.
    const isEdit = conversation?.message_count === index + 1 && entries[storedCount]?.message.role !== "tool";
    if (conversation && !isEdit && (await isSameChat(store, conversation, entries, index)))
      return { storedCount: index + 1, last: { conversation, end: conversation.message_count } };
  }
  return undefined;
}

/** Returns whether a request's history and a stored conversation are the same chat. The conversation is known
 *  to end with the exchange whose reply is `entries[index]`. A long exchange is proof enough. With a short
 *  one, the history and the conversation must also share an earlier message, unless either has no earlier
 *  text. */
async function isSameChat(
  store: Store,
  { key, message_count }: Conversation,
  entries: readonly Entry[],
  index: number,
): Promise<boolean> {
  const exchangeStart = Math.max(0, index - 1);
  const exchange = entries.slice(exchangeStart, index + 1);
  const characters = sum(exchange, ({ message }) => contentOf(message).length + callsOf(message).length);
  if (characters >= MIN_DISTINCTIVE_CHARACTERS) return true;
  const earlierTexts = entries
    .slice(Math.max(0, exchangeStart - LATEST_ENTRIES), exchangeStart)
    .map(({ message }) => contentOf(message))
    .filter(Boolean);
  const end = message_count - exchange.length;
  if (earlierTexts.length === 0 || end <= 0) return true;
  const stored = await messagesBetween(store, key, Math.max(0, end - LATEST_ENTRIES), end);
  return stored.some(({ content }) => earlierTexts.includes(content.trim()));
}

/** A segment with its position in the request: `start` is the number of entries before the segment. */
export interface PlacedSegment extends Segment {
  start: number;
}

/** Returns the segments that hold a history, in order, by following the branches back from `last`. */
export async function segmentsOf(
  store: Store,
  entries: readonly Entry[],
  last: Segment,
): Promise<PlacedSegment[]> {
  const { key, parent_id } = last.conversation;
  const [firstMessage] = parent_id === null ? [] : await messagesBetween(store, key, 0, 1);
  const start = Math.max(0, firstMessage ? entries.findIndex(({ id }) => id === firstMessage.source_id) : 0);
  const previousSegment = start > 0 ? (await locate(store, entries.slice(0, start))).last : undefined;
  const earlierSegments = previousSegment
    ? await segmentsOf(store, entries.slice(0, start), previousSegment)
    : [];
  return [...earlierSegments, { ...last, start }];
}
