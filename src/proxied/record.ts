import { announce, appendMessages } from "../archive/append.js";
import type { Engine } from "../archive/engine.js";
import { Sanitizer } from "../archive/sanitizer.js";
import { afterRecording } from "../context/background.js";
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
import { type Entry, nextEntry, saidIn } from "./entries.js";
import { exchangeId, lineage, locate } from "./locate.js";

/** What the model answered. */
export interface Reply {
  message: Fields;
  usage: Usage | null;
  finish_reason: string | null;
}

export interface Recorded {
  /** Undefined if the archive had all of it. */
  conversation_id: string | undefined;
  warnings: string[];
}

/** Stores what is new in a request, and its reply. */
export function recordChat(engine: Engine, chat: Chat, reply: Reply | undefined): Promise<Recorded> {
  const { entries, messages, name, model } = chat;
  if (!reply) return recordEntries(engine, entries);
  const { message, usage, finish_reason } = reply;
  const last = nextEntry(entries.at(-1), { ...message, role: "assistant" }, messages.length, name);
  return recordEntries(engine, [...entries, last], { usage, finish_reason, model: model || null });
}

/** Stores the entries that the archive lacks. `ending` describes the model call that made the last of them. */
export async function recordEntries(
  engine: Engine,
  entries: readonly Entry[],
  ending: Partial<NewMessage> = {},
): Promise<Recorded> {
  const sanitizer = new Sanitizer(engine);
  const name = entries[0]?.name && sanitizer.id(entries[0].name, "x-carryover-conversation");
  const sanitize = (entry: Entry): NewMessage[] =>
    saidIn(entry).map((said) => {
      const own = { ...said, source_id: entry.id, ...(entry === entries.at(-1) && ending) };
      return sanitizer.message(plainMessage(said.role, said.content, engine.clock(), own), "A message");
    });

  const appended = await engine.store.write(async (store) => {
    const { known, last } = await locate(store, entries);
    const fresh = entries.slice(known);
    if (fresh.length === 0) return undefined;
    const goesOn = last && last.end === last.conversation.message_count;
    const named = name && !last ? await findConversation(store, name) : undefined;
    const conversation = goesOn ? last.conversation : named;
    const id = conversation?.id ?? (name && !last ? name : newId("chat"));
    const destination = destinationOf(id, conversation ? null : (last?.conversation.id ?? null));
    const result = await appendMessages(store, engine, destination, conversation, fresh.flatMap(sanitize));

    const lastExchange = exchangeId(entries, entries.length - 1);
    await removeSources(store, goesOn ? [exchangeId(entries, known - 1), lastExchange] : [lastExchange]);
    await addSources(store, [...fresh.map((entry) => entry.id), lastExchange], result.conversation_key);
    if (name && id !== name) await makeCurrent(store, engine, entries);
    return result;
  });
  if (!appended) return { conversation_id: undefined, warnings: [] };

  const conversation_id = name ?? appended.conversation_id;
  announce(engine, { ...appended, conversation_id });
  const bytes = sum(appended.messages, (message) => Buffer.byteLength(messageText(message)));
  afterRecording(engine, conversation_id, bytes, undefined);
  return { conversation_id, warnings: sanitizer.report() };
}

/** A conversation that the client has named always holds the history that was sent last. */
async function makeCurrent(store: Store, engine: Engine, entries: readonly Entry[]): Promise<void> {
  const { last } = await locate(store, entries);
  if (last) await joinSegments(store, engine, await lineage(store, entries, last));
}
