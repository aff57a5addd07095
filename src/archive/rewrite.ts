import type { Conversation, Message, NewMessage } from "../core/types.js";
import { findConversation } from "../store/conversations.js";
import { removeLastMessages } from "../store/erase.js";
import { messagesBetween } from "../store/messages.js";
import { sessionsOf } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { type Appended, appendMessages, type Destination } from "./append.js";
import type { Engine } from "./engine.js";

/** A message to insert before the message that is now at `position`. */
export interface Insertion {
  position: number;
  message: NewMessage;
  /** The id that the message had, if it was stored before. */
  id?: string | undefined;
}

export interface Changes {
  insertions: readonly Insertion[];
  removals: readonly Message[];
}

/** Returns a stored message without the fields that it was given when it was stored, such as its id and
 *  position. */
export function toNewMessage(stored: Message): NewMessage {
  const {
    key: _key,
    id: _id,
    conversation_key: _conversation,
    session_key: _session,
    position: _position,
    echo: _echo,
    ...message
  } = stored;
  return message;
}

/** Inserts and removes messages anywhere in a conversation, inside the caller's write. Positions, sessions
 *  and the search index all depend on the order of the messages. So every message from the first change
 *  onward is removed and then appended again under its old id. */
export async function rewriteConversation(
  store: Store,
  engine: Engine,
  destination: Destination,
  conversation: Conversation | undefined,
  { insertions, removals }: Changes,
): Promise<Appended | undefined> {
  const end = conversation?.message_count ?? 0;
  const start = [...insertions, ...removals].reduce(
    (lowest, { position }) => Math.min(lowest, position),
    end,
  );
  const kept: (Insertion & { session_id?: string | undefined })[] = [];
  if (conversation && start < end) {
    const removedIds = new Set(removals.map(({ id }) => id));
    const sessionIds = new Map((await sessionsOf(store, conversation.key)).map(({ key, id }) => [key, id]));
    for (const stored of await messagesBetween(store, conversation.key, start, end)) {
      const { id, position, session_key } = stored;
      if (!removedIds.has(id))
        kept.push({
          id,
          position,
          session_id: sessionIds.get(session_key),
          message: toNewMessage(stored),
        });
    }
    await removeLastMessages(store, conversation, start);
  }

  const ordered: typeof kept = [...insertions, ...kept].sort((a, b) => a.position - b.position);
  if (ordered.length === 0) return undefined;
  const current = start < end ? await findConversation(store, destination.id) : conversation;
  const messages = ordered.map(({ message }) => message);
  return appendMessages(store, engine, { ...destination, formerIds: ordered }, current, messages);
}
