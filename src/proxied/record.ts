import { appendMessages, emitAppendEvents } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { scheduleCompaction } from "../context/background.js";
import type { Fields } from "../core/fields.js";
import { newId } from "../core/ids.js";
import { sum } from "../core/lists.js";
import { type NewMessage, plainMessage, type Usage } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { addSources, removeSources } from "../store/imports.js";
import type { Store } from "../store/store.js";
import { messageText } from "../text/message-text.js";
import { destinationOf, joinSegments } from "./branches.js";
import type { Chat } from "./chat.js";
import { type Entry, messagesOf, nextEntry } from "./entries.js";
import { exchangeId, locate, segmentsOf } from "./locate.js";

/** The model's answer to a request. */
export interface Reply {
  message: Fields;
  usage: Usage | null;
  finish_reason: string | null;
}

export interface Recorded {
  /** The conversation that was written to, or undefined if every message was already stored. */
  conversation_id: string | undefined;
  warnings: string[];
}

/** Stores a request's new messages and the reply to it. */
export function recordChat(engine: Engine, chat: Chat, reply: Reply | undefined): Promise<Recorded> {
  const { entries, messages, name, model } = chat;
  if (!reply) return recordEntries(engine, entries);
  const { message, usage, finish_reason } = reply;
  const replyEntry = nextEntry(entries.at(-1), { ...message, role: "assistant" }, messages.length, name);
  return recordEntries(engine, [...entries, replyEntry], { usage, finish_reason, model: model || null });
}

/** Stores the entries that are not in the archive yet. `replyDetails` has the model, usage and finish reason
 *  for the last entry. */
export async function recordEntries(
  engine: Engine,
  entries: readonly Entry[],
  replyDetails: Partial<NewMessage> = {},
): Promise<Recorded> {
  const sanitizer = new Sanitizer(engine);
  const name = entries[0]?.name && sanitizer.id(entries[0].name, "x-carryover-conversation");
  const sanitize = (entry: Entry): NewMessage[] =>
    messagesOf(entry).map((message) => {
      const details = { ...message, source_id: entry.id, ...(entry === entries.at(-1) && replyDetails) };
      return sanitizer.message(
        plainMessage(message.role, message.content, engine.clock(), details),
        "A message",
      );
    });

  const appended = await engine.store.write(async (store) => {
    const { storedCount, last } = await locate(store, entries);
    const newEntries = entries.slice(storedCount);
    if (newEntries.length === 0) return undefined;
    const continuesConversation = last && last.end === last.conversation.message_count;
    // A history with no stored messages goes into the conversation that the client named, if it named one.
    const requestedId = name && !last ? name : undefined;
    const requestedConversation = requestedId ? await findConversation(store, requestedId) : undefined;
    const conversation = continuesConversation ? last.conversation : requestedConversation;
    const id = conversation?.id ?? requestedId ?? newId("chat");
    const parentId = conversation ? null : (last?.conversation.id ?? null);
    const destination = destinationOf(id, parentId);
    const result = await appendMessages(
      store,
      engine,
      destination,
      conversation,
      newEntries.flatMap(sanitize),
    );

    // A conversation is also found by its last exchange (see locate.ts), so the new last exchange replaces
    // the old one.
    const lastExchange = exchangeId(entries, entries.length - 1);
    await removeSources(
      store,
      continuesConversation ? [exchangeId(entries, storedCount - 1), lastExchange] : [lastExchange],
    );
    await addSources(store, [...newEntries.map((entry) => entry.id), lastExchange], result.conversation_key);
    if (name && id !== name) await makeCurrent(store, engine, entries);
    return result;
  });
  if (!appended) return { conversation_id: undefined, warnings: [] };

  const conversation_id = name ?? appended.conversation_id;
  emitAppendEvents(engine, { ...appended, conversation_id });
  const bytes = sum(appended.messages, (message) => Buffer.byteLength(messageText(message)));
  scheduleCompaction(engine, conversation_id, bytes, undefined);
  return { conversation_id, warnings: sanitizer.report() };
}

/** Moves the entries' branch into the conversation that the client named, so that this conversation always
 *  holds the history that was sent last. */
async function makeCurrent(store: Store, engine: Engine, entries: readonly Entry[]): Promise<void> {
  const { last } = await locate(store, entries);
  if (last) await joinSegments(store, engine, await segmentsOf(store, entries, last));
}
