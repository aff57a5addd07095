import type { Session } from "../core/types.js";
import { oneLine } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { splitSpans } from "../text/passages.js";
import { messagesBetween } from "./messages.js";
import { partitionKey } from "./partitions.js";
import { appendPassages, erasePassages, newPassage, selectInPartition } from "./passages.js";
import { sessionsByKey } from "./sessions.js";
import type { Store } from "./store.js";
import { lastTurn } from "./turns.js";

/** A search hit on a title points to the session's opening message, which is chosen from this many messages
 *  at the session's start. */
const OPENING_MESSAGES = 4;
/** Only this much of the opening message is read. */
const OPENING_CHARACTERS = 1000;

/** Makes a session searchable by its current title. A hit on the title points to the session's opening
 *  message. */
export async function indexTitle(
  store: Store,
  { key, conversation_key }: Pick<Session, "key" | "conversation_key">,
): Promise<void> {
  const partition = partitionKey("title", conversation_key);
  const stale = await selectInPartition(store, partition)
    .select("id")
    .where("session_key", "=", key)
    .execute();
  await erasePassages(store, partition, stale);

  const [session] = await sessionsByKey(store, [key]);
  // A conversation's title is indexed only once, with the conversation's first session.
  if (!session?.title || (session.title === session.conversation_title && session.first_position > 0)) return;
  const end = session.first_position + Math.min(OPENING_MESSAGES, session.message_count);
  const messages = await messagesBetween(store, conversation_key, session.first_position, end);
  const usable = messages.filter((message) => !message.echo && messageText(message));
  const opening = usable.find(({ role }) => role === "user") ?? usable[0];
  if (!opening) return;
  const text = messageText(opening).slice(0, OPENING_CHARACTERS);
  // A title that only repeats the opening message can already be found through that message.
  if (oneLine(text).includes(session.title.replace(/…$/, ""))) return;

  const passage = newPassage(session.title, "text", {
    item_key: opening.key,
    start_offset: 0,
    end_offset: splitSpans(text)[0]?.end ?? 0,
    timestamp: opening.timestamp,
    session_key: key,
    role: opening.role,
    turn_id: (await lastTurn(store, conversation_key, opening.key))?.id ?? null,
  });
  await appendPassages(store, partition, [passage]);
}

/** Makes a conversation searchable by its title, which is indexed with its first session. */
export async function indexConversationTitle(store: Store, conversation_key: number): Promise<void> {
  const firstSession = await store.db
    .selectFrom("sessions")
    .select(["key", "conversation_key"])
    .where("conversation_key", "=", conversation_key)
    .where("first_position", "=", 0)
    .executeTakeFirst();
  if (firstSession) await indexTitle(store, firstSession);
}
