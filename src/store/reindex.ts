import { sql } from "kysely";
import { sum } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { conversationsByKey } from "./conversations.js";
import { indexMessages } from "./message-index.js";
import { streamMessages } from "./messages.js";
import { MESSAGE_SECTIONS, partitionKey } from "./partitions.js";
import { erasePartition, erasePassages, selectIndexed } from "./passages.js";
import { prepared } from "./prepared.js";
import { sessionsOf } from "./sessions.js";
import type { Store } from "./store.js";
import type { Reindexing } from "./tables.js";
import { indexTitle } from "./titles.js";
import { eraseTurns } from "./turns.js";

// A conversation's index is made anew in steps, each a short write that stores how far it has come.
// While a conversation waits for that, its old index is searched and takes its new messages.

/** A step takes about a fifth of a second, which is how long other writers may wait. */
const STEP = { erased: 4000, messages: 1000, characters: 1_000_000 };

export async function queueReindexing({ db }: Store, conversation_key: number): Promise<void> {
  await db.insertInto("reindexing").values({ conversation_key, stage: "waiting", position: 0 }).execute();
}

const selectProgress = prepared(({ db }, { key }: { key: number }) =>
  db.selectFrom("reindexing").selectAll().where("conversation_key", "=", key),
);

export async function findReindexing(store: Store, key: number): Promise<Reindexing | undefined> {
  return (await selectProgress(store, { key }))[0];
}

/** The newest conversation in the queue, over all spaces. Every process works on this one until it is done, so
 *  at most one index is half made at a time. */
export async function nextToReindex({
  db,
}: Store): Promise<(Conversation & Reindexing & { space: string }) | undefined> {
  return db
    .selectFrom("reindexing")
    .innerJoin("conversations", "conversations.key", "reindexing.conversation_key")
    .selectAll()
    .orderBy("conversation_key", "desc")
    .limit(1)
    .executeTakeFirst();
}

const selectLeft = prepared(({ db }) =>
  db
    .selectFrom("reindexing")
    .crossJoin("conversations")
    .whereRef("conversations.key", "=", "reindexing.conversation_key")
    .select(["space", sql<number>`sum(message_count - position)`.as("left")])
    .groupBy("space"),
);

/** How many messages are yet to be indexed anew. */
export async function messagesToReindex(store: Store, spaces: "own" | "all"): Promise<number> {
  return sum(await selectLeft(store, {}), ({ space, left }) =>
    spaces === "all" || space === store.space ? left : 0,
  );
}

/** Does the next step for a conversation, inside the caller's write. Returns whether it is done. */
export async function reindexStep(store: Store, key: number): Promise<boolean> {
  const progress = await findReindexing(store, key);
  const [conversation] = await conversationsByKey(store, [key]);
  if (!progress || !conversation) return true;
  const row = store.db.updateTable("reindexing").where("conversation_key", "=", key);
  if (progress.stage !== "indexing" && !(await clearIndex(store, key))) {
    await row.set({ stage: "clearing" }).execute();
    return false;
  }

  const messages = await nextMessages(store, conversation, progress.position);
  await indexMessages(store, messages);
  const position = progress.position + messages.length;
  if (messages.length > 0 && position < conversation.message_count) {
    await row.set({ stage: "indexing", position }).execute();
    return false;
  }
  for (const session of await sessionsOf(store, key)) await indexTitle(store, session);
  await store.db.deleteFrom("reindexing").where("conversation_key", "=", key).execute();
  return true;
}

/** Does all the steps for a conversation, inside the caller's write. */
export async function reindexNow(store: Store, key: number): Promise<void> {
  await store.db.deleteFrom("reindexing").where("conversation_key", "=", key).execute();
  await queueReindexing(store, key);
  for (let done = false; !done; ) done = await reindexStep(store, key);
}

/** Finishes the conversation whose index is half made, if there is one. */
export async function finishStartedReindexing(store: Store): Promise<void> {
  const next = await nextToReindex(store);
  if (!next || next.stage === "waiting") return;
  for (let done = false; !done; )
    done = await store.inSpace(next.space).write((within) => reindexStep(within, next.key));
}

/** Removes a step's worth of a conversation's passages, and returns whether those were the last. */
async function clearIndex(store: Store, key: number): Promise<boolean> {
  let left = STEP.erased;
  for (const section of MESSAGE_SECTIONS) {
    const partition = partitionKey(section, key);
    const passages = await selectIndexed(store, partition).select("id").orderBy("id").limit(left).execute();
    await erasePassages(store, partition, passages);
    left -= passages.length;
    if (left === 0) return false;
    await erasePartition(store, partition);
  }
  await eraseTurns(store, key);
  return true;
}

async function nextMessages(store: Store, conversation: Conversation, start: number): Promise<Message[]> {
  const messages: Message[] = [];
  let characters = 0;
  for await (const message of streamMessages(store, conversation.key, start, conversation.message_count)) {
    messages.push(message);
    characters += message.content.length;
    for (const call of message.tool_calls) characters += call.function.arguments.length;
    if (messages.length === STEP.messages || characters >= STEP.characters) break;
  }
  return messages;
}
