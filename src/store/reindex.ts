import { sql } from "kysely";
import { sum } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { conversationsByKey } from "./conversations.js";
import { indexMessages } from "./message-index.js";
import { streamMessages } from "./messages.js";
import { MESSAGE_SECTIONS, partitionKey } from "./partitions.js";
import { erasePartition, erasePassages, selectInPartition } from "./passages.js";
import { prepared } from "./prepared.js";
import { sessionsOf } from "./sessions.js";
import type { Store } from "./store.js";
import type { Reindexing } from "./tables.js";
import { indexTitle } from "./titles.js";
import { eraseTurns } from "./turns.js";

// A conversation's search index is rebuilt in steps. Each step is a short write that also saves its progress.
// While a conversation is still waiting in the queue, searches use its old index, and new messages are added
// to that old index.

// These limits keep a step to about a fifth of a second, since other writers have to wait for it.
const MAX_ERASED_PASSAGES = 4000;
const MAX_INDEXED_MESSAGES = 1000;
const MAX_INDEXED_CHARACTERS = 1_000_000;

export async function queueReindexing({ db }: Store, conversation_key: number): Promise<void> {
  await db.insertInto("reindexing").values({ conversation_key, stage: "waiting", position: 0 }).execute();
}

const selectProgress = prepared(({ db }, { key }: { key: number }) =>
  db.selectFrom("reindexing").selectAll().where("conversation_key", "=", key),
);

export async function findReindexing(store: Store, key: number): Promise<Reindexing | undefined> {
  return (await selectProgress(store, { key }))[0];
}

/** Returns the newest queued conversation of any space. Every process works on that conversation until it is
 *  done, so at most one conversation has a partly built index at any time. */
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

const selectRemaining = prepared(({ db }) =>
  db
    .selectFrom("reindexing")
    .crossJoin("conversations")
    .whereRef("conversations.key", "=", "reindexing.conversation_key")
    .select(["space", sql<number>`sum(message_count - position)`.as("left")])
    .groupBy("space"),
);

/** Returns how many messages are still waiting to be reindexed. */
export async function messagesToReindex(store: Store, spaces: "own" | "all"): Promise<number> {
  return sum(await selectRemaining(store, {}), ({ space, left }) =>
    spaces === "all" || space === store.space ? left : 0,
  );
}

/** Runs the next reindexing step for a conversation inside the caller's write, and returns whether the
 *  conversation is finished. */
export async function reindexStep(store: Store, key: number): Promise<boolean> {
  const progress = await findReindexing(store, key);
  const [conversation] = await conversationsByKey(store, [key]);
  if (!progress || !conversation) return true;
  const update = store.db.updateTable("reindexing").where("conversation_key", "=", key);
  if (progress.stage !== "indexing" && !(await clearIndex(store, key))) {
    await update.set({ stage: "clearing" }).execute();
    return false;
  }

  const messages = await nextMessages(store, conversation, progress.position);
  await indexMessages(store, messages);
  const position = progress.position + messages.length;
  if (messages.length > 0 && position < conversation.message_count) {
    await update.set({ stage: "indexing", position }).execute();
    return false;
  }
  for (const session of await sessionsOf(store, key)) await indexTitle(store, session);
  await store.db.deleteFrom("reindexing").where("conversation_key", "=", key).execute();
  return true;
}

/** Reindexes a whole conversation at once, inside the caller's write. */
export async function reindexNow(store: Store, key: number): Promise<void> {
  await store.db.deleteFrom("reindexing").where("conversation_key", "=", key).execute();
  await queueReindexing(store, key);
  for (let done = false; !done; ) done = await reindexStep(store, key);
}

/** Finishes reindexing the conversation whose index is partly built, if there is one. */
export async function finishStartedReindexing(store: Store): Promise<void> {
  const next = await nextToReindex(store);
  if (!next || next.stage === "waiting") return;
  for (let done = false; !done; )
    done = await store.inSpace(next.space).write((within) => reindexStep(within, next.key));
}

/** Erases up to `MAX_ERASED_PASSAGES` of a conversation's passages, and returns whether all are now
 *  erased. */
async function clearIndex(store: Store, key: number): Promise<boolean> {
  let allowance = MAX_ERASED_PASSAGES;
  for (const section of MESSAGE_SECTIONS) {
    const partition = partitionKey(section, key);
    const passages = await selectInPartition(store, partition)
      .select("id")
      .orderBy("id")
      .limit(allowance)
      .execute();
    await erasePassages(store, partition, passages);
    allowance -= passages.length;
    if (allowance === 0) return false;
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
    if (messages.length === MAX_INDEXED_MESSAGES || characters >= MAX_INDEXED_CHARACTERS) break;
  }
  return messages;
}
