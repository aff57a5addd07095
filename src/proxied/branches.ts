import type { Destination } from "../archive/append.js";
import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { rewriteConversation, toNewMessage } from "../archive/rewrite.js";
import { newId } from "../core/ids.js";
import { findConversation } from "../store/conversations.js";
import { eraseIfEmpty } from "../store/erase.js";
import { moveSources, sourcesStartingWith } from "../store/imports.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { EXCHANGE_PREFIX, type Segment } from "./locate.js";

// When a user edits or regenerates a message, the chat continues in a child conversation (see locate.ts).
// Compaction works on a single conversation, so such a chat is joined first: the branch that the user
// continued moves into the parent, and the abandoned branch moves out into a new child. Messages are moved
// and not copied, and they keep their ids.

export function destinationOf(id: string, parent_id: string | null): Destination {
  return { id, project: null, parent_id, imported: { title: null, source: "proxy", source_path: null } };
}

/** Moves the messages of all the segments into the first segment's conversation. It must be called inside a
 *  write transaction. */
export async function joinSegments(
  store: Store,
  engine: Engine,
  [trunk, ...branches]: readonly Segment[],
): Promise<void> {
  if (!trunk || branches.length === 0) return;
  const { id, message_count } = trunk.conversation;
  await moveMessages(
    store,
    engine,
    id,
    { start: trunk.end, end: message_count },
    destinationOf(newId("chat"), id),
  );
  for (const { conversation, end } of branches) {
    await moveMessages(store, engine, conversation.id, { start: 0, end }, destinationOf(id, null));
    await eraseIfEmpty(store, conversation.id);
  }
}

async function moveMessages(
  store: Store,
  engine: Engine,
  fromId: string,
  { start, end }: { start: number; end: number },
  destination: Destination,
): Promise<void> {
  const from = await requireConversation(store, fromId);
  const moved = await messagesBetween(store, from.key, start, end);
  if (moved.length === 0) return;
  await rewriteConversation(store, engine, destinationOf(fromId, null), from, {
    insertions: [],
    removals: moved,
  });

  const target = await findConversation(store, destination.id);
  const position = target?.message_count ?? 0;
  const insertions = moved.map((message) => ({
    position,
    id: message.id,
    message: toNewMessage(message),
  }));
  const appended = await rewriteConversation(store, engine, destination, target, {
    insertions,
    removals: [],
  });
  // The id of the last exchange (see locate.ts) moves too if the conversation's last message moves.
  const lastExchange =
    end === from.message_count ? await sourcesStartingWith(store, from.key, EXCHANGE_PREFIX) : [];
  const sources = [...moved.flatMap(({ source_id }) => source_id ?? []), ...lastExchange];
  if (appended) await moveSources(store, sources, appended.conversation_key);
}
