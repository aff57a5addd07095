import type { Session } from "../core/types.js";
import { oneLine } from "../text/fit.js";
import { messageText } from "../text/message-text.js";
import { splitSpans } from "../text/passages.js";
import { messagesBetween } from "./messages.js";
import { partitionKey } from "./partitions.js";
import { appendPassages, erasePassages, newPassage, selectIndexed } from "./passages.js";
import { sessionsByKey } from "./sessions.js";
import type { Store } from "./store.js";
import { lastTurn } from "./turns.js";

/** How many of a session's first messages are looked at for one that can stand for it. */
const OPENING_MESSAGES = 4;

/** Makes a session findable by the title that it has now. The hit is the session's opening message. */
export async function indexTitle(
  store: Store,
  { key, conversation_key }: Pick<Session, "key" | "conversation_key">,
): Promise<void> {
  const partition = partitionKey("title", conversation_key);
  const stale = await selectIndexed(store, partition).select("id").where("session_key", "=", key).execute();
  await erasePassages(store, partition, stale);

  const [session] = await sessionsByKey(store, [key]);
  // A conversation's own title is indexed once, with its first session.
  if (!session?.title || (session.title === session.conversation_title && session.first_position > 0)) return;
  const end = session.first_position + Math.min(OPENING_MESSAGES, session.message_count);
  const messages = await messagesBetween(store, conversation_key, session.first_position, end);
  const usable = messages.filter((message) => !message.echo && messageText(message));
  const opening = usable.find(({ role }) => role === "user") ?? usable[0];
  if (!opening) return;
  const text = messageText(opening).slice(0, 1000);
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

/** The same for a conversation's own title. */
export async function indexConversationTitle(store: Store, conversation_key: number): Promise<void> {
  const first = await store.db
    .selectFrom("sessions")
    .select(["key", "conversation_key"])
    .where("conversation_key", "=", conversation_key)
    .where("first_position", "=", 0)
    .executeTakeFirst();
  if (first) await indexTitle(store, first);
}
