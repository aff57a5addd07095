import { messageOfTurn } from "../core/ids.js";
import { findMessage, messagesByKey, nearestRequest } from "../store/messages.js";
import { type ListedSession, sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { lastTurn } from "../store/turns.js";

/** Where a turn is: in which session, and at the positions from `start` up to, but not including, `end`. */
export interface TurnRange {
  session: ListedSession;
  start: number;
  end: number;
}

/** Undefined if the id is no turn's. It is the turn that a search shows under that id. */
export async function findTurn(store: Store, id: string): Promise<TurnRange | undefined> {
  const messageId = messageOfTurn(id);
  const message = messageId && (await findMessage(store, messageId));
  const [session] = message ? await sessionsByKey(store, [message.session_key]) : [];
  if (!message || !session) return undefined;
  const { conversation_key, position } = message;
  const stored = await lastTurn(store, conversation_key, message.key);
  if (stored && message.key <= stored.last_key) {
    const positions = (await messagesByKey(store, [stored.first_key, stored.last_key])).map(
      (end) => end.position,
    );
    return { session, start: Math.min(position, ...positions), end: Math.max(position, ...positions) + 1 };
  }

  // An upgrade has not yet given this conversation its turns.
  const sessionEnd = session.first_position + session.message_count;
  const start = await nearestRequest(store, conversation_key, session.first_position, position + 1, "last");
  const end = await nearestRequest(store, conversation_key, position + 1, sessionEnd, "first");
  return { session, start: start ?? session.first_position, end: end ?? sessionEnd };
}
