import { digest } from "../core/ids.js";
import { sum } from "../core/lists.js";
import type { Conversation } from "../core/types.js";
import { conversationsByKey } from "../store/conversations.js";
import { findSources } from "../store/imports.js";
import { messagesBetween, messagesFromSource } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { callsOf, contentOf, type Entry } from "./entries.js";

// Finds a request's history in the archive. Every entry is stored once, so where a user edits or regenerates, the
// history goes on in a branch: a child conversation that holds only what differs.
//
//   chat_A   question 1, reply 1, question 2, reply 2
//   chat_B                                  └ another reply 2, question 3

/** The start of a conversation, up to but not including the position `end`. */
export interface Segment {
  conversation: Conversation;
  end: number;
}

export interface Located {
  /** How many of the entries, from the first, the archive has or has forgotten. */
  known: number;
  /** Where the last of those is, unless its conversation was forgotten. */
  last: Segment | undefined;
}

/** Nearly every request adds only a few entries to the one before. */
const LATEST_ENTRIES = 16;
/** A client may add to a question, so only its start counts for an exchange. */
const QUESTION_CHARACTERS = 100;
/** Many chats end in the same short exchange, such as thanks and a welcome. One of fewer characters needs more proof. */
const DISTINCT_CHARACTERS = 200;

export const EXCHANGE_PREFIX = "last-exchange-";

export async function locate(store: Store, entries: readonly Entry[]): Promise<Located> {
  const ids = (some: readonly Entry[]): string[] => some.map(({ id }) => id);
  const latest = await findSources(store, ids(entries.slice(-LATEST_ENTRIES)));
  const holders = latest.size > 0 ? latest : await findSources(store, ids(entries.slice(0, -LATEST_ENTRIES)));
  const known = entries.findLastIndex(({ id }) => holders.has(id)) + 1;
  const byExchange = await locateByExchange(store, entries, known);
  if (byExchange) return byExchange;

  const key = holders.get(entries[known - 1]?.id ?? "");
  const [conversation] = key ? await conversationsByKey(store, [key]) : [];
  if (!conversation) return { known, last: undefined };
  // The last entries may have been forgotten.
  for (let index = known - 1; index >= Math.max(0, known - LATEST_ENTRIES); index -= 1) {
    const stored = (await messagesFromSource(store, conversation.key, entries[index]?.id ?? "")).at(-1);
    if (stored) return { known, last: { conversation, end: stored.position + 1 } };
  }
  return { known, last: undefined };
}

/** The id of a reply together with the message before it, whatever came earlier. A conversation has its last
 *  exchange among its sources. */
export function exchangeId(entries: readonly Entry[], index: number): string {
  const { message: reply = {}, name } = entries[index] ?? {};
  const question = contentOf(entries[index - 1]?.message ?? {}).slice(0, QUESTION_CHARACTERS);
  return EXCHANGE_PREFIX + digest(name, question, callsOf(reply), contentOf(reply));
}

/** Some clients rewrite their history: they clear old tool output, or drop the oldest turns. No hash matches then,
 *  but the history still has the exchange with which its conversation ends. */
async function locateByExchange(
  store: Store,
  entries: readonly Entry[],
  known: number,
): Promise<Located | undefined> {
  for (
    let index = entries.length - 1;
    index >= Math.max(known, entries.length - LATEST_ENTRIES);
    index -= 1
  ) {
    if (entries[index]?.message.role !== "assistant") continue;
    const [key] = (await findSources(store, [exchangeId(entries, index)])).values();
    const [conversation] = key ? await conversationsByKey(store, [key]) : [];
    // Where a message has other words and the history is as long as it was, the user has edited it.
    const isEdit = conversation?.message_count === index + 1 && entries[known]?.message.role !== "tool";
    if (conversation && !isEdit && (await isSameChat(store, conversation, entries, index)))
      return { known: index + 1, last: { conversation, end: conversation.message_count } };
  }
  return undefined;
}

/** Whether a history belongs to a conversation that ends in the same exchange, whose reply is at `index`. After a short
 *  exchange, the two must share an earlier text too, if the history has one. */
async function isSameChat(
  store: Store,
  { key, message_count }: Conversation,
  entries: readonly Entry[],
  index: number,
): Promise<boolean> {
  const exchangeStart = Math.max(0, index - 1);
  const exchange = entries.slice(exchangeStart, index + 1);
  const characters = sum(exchange, ({ message }) => contentOf(message).length + callsOf(message).length);
  if (characters >= DISTINCT_CHARACTERS) return true;
  const earlierTexts = entries
    .slice(Math.max(0, exchangeStart - LATEST_ENTRIES), exchangeStart)
    .map(({ message }) => contentOf(message))
    .filter(Boolean);
  const end = message_count - exchange.length;
  if (earlierTexts.length === 0 || end <= 0) return true;
  const stored = await messagesBetween(store, key, Math.max(0, end - LATEST_ENTRIES), end);
  return stored.some(({ content }) => earlierTexts.includes(content.trim()));
}

/** A segment, and how many entries come before it. */
export interface PlacedSegment extends Segment {
  start: number;
}

/** The segments that hold a history, in order. */
export async function lineage(
  store: Store,
  entries: readonly Entry[],
  last: Segment,
): Promise<PlacedSegment[]> {
  const { key, parent_id } = last.conversation;
  const [first] = parent_id === null ? [] : await messagesBetween(store, key, 0, 1);
  const start = Math.max(0, first ? entries.findIndex(({ id }) => id === first.source_id) : 0);
  const earlier = start > 0 ? (await locate(store, entries.slice(0, start))).last : undefined;
  const before = earlier ? await lineage(store, entries.slice(0, start), earlier) : [];
  return [...before, { ...last, start }];
}
