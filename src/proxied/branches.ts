import type { Destination } from "../archive/append.js";
import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { rewriteConversation, withoutPlace } from "../archive/rewrite.js";
import { newId } from "../core/ids.js";
import { findConversation } from "../store/conversations.js";
import { eraseIfEmpty } from "../store/erase.js";
import { moveSources, sourcesStartingWith } from "../store/imports.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { EXCHANGE_PREFIX, type Segment } from "./locate.js";

// Compaction works on one conversation. So before a history that runs through several is compacted, the branch that
// the user has gone on with changes places with the one that they left. No message is copied, and all keep their ids.

export function destinationOf(id: string, parent_id: string | null): Destination {
  return { id, project: null, parent_id, imported: { title: null, source: "proxy", source_path: null } };
}

/** Puts all the segments into the first one's conversation, inside the caller's write. */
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
  const removals = await messagesBetween(store, from.key, start, end);
  if (removals.length === 0) return;
  await rewriteConversation(store, engine, destinationOf(fromId, null), from, { insertions: [], removals });

  const target = await findConversation(store, destination.id);
  const position = target?.message_count ?? 0;
  const insertions = removals.map((message) => ({
    position,
    id: message.id,
    message: withoutPlace(message),
  }));
  const appended = await rewriteConversation(store, engine, destination, target, {
    insertions,
    removals: [],
  });
  const lastExchange =
    end === from.message_count ? await sourcesStartingWith(store, from.key, EXCHANGE_PREFIX) : [];
  const sources = [...removals.flatMap(({ source_id }) => source_id ?? []), ...lastExchange];
  if (appended) await moveSources(store, sources, appended.conversation_key);
}
