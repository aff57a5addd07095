import { messageOfTurn } from "../core/ids.js";
import { findMessage, messagesByKey, nearestRequest } from "../store/messages.js";
import { type ListedSession, sessionsByKey } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { lastTurn } from "../store/turns.js";

/** The location of a turn: its session, and its message positions from `start` up to, but not including,
 *  `end`. */
export interface TurnRange {
  session: ListedSession;
  start: number;
  end: number;
}

/** Returns the location of a turn, given the id that a search shows for it, or undefined if no turn has that
 *  id. A turn is a request and everything that follows it up to the next request. */
export async function findTurn(store: Store, id: string): Promise<TurnRange | undefined> {
  const messageId = messageOfTurn(id);
  const message = messageId && (await findMessage(store, messageId));
  const [session] = message ? await sessionsByKey(store, [message.session_key]) : [];
  if (!message || !session) return undefined;
  const { conversation_key, position } = message;
  const stored = await lastTurn(store, conversation_key, message.key);
  if (stored && message.key <= stored.last_key) {
    const firstAndLast = await messagesByKey(store, [stored.first_key, stored.last_key]);
    const positions = firstAndLast.map((boundary) => boundary.position);
    return { session, start: Math.min(position, ...positions), end: Math.max(position, ...positions) + 1 };
  }

  // The background upgrade has not yet stored this conversation's turns, so the turn is bounded by the
  // nearest requests.
  const sessionEnd = session.first_position + session.message_count;
  const start = await nearestRequest(store, conversation_key, session.first_position, position + 1, "last");
  const end = await nearestRequest(store, conversation_key, position + 1, sessionEnd, "first");
  return { session, start: start ?? session.first_position, end: end ?? sessionEnd };
}
