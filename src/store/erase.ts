import { randomUUID } from "node:crypto";
import { chunks } from "../core/lists.js";
import {
  type Conversation,
  type Fact,
  MESH_SOURCE,
  MESH_SPACE_PREFIX,
  type Session,
  WORKING_MEMORY,
} from "../core/types.js";
import { findConversation, updateConversation } from "./conversations.js";
import { eraseFact, factsFrom, invalidateBriefings, listFacts } from "./facts.js";
import { resetImportState } from "./imports.js";
import { messagesBetween } from "./messages.js";
import { MESSAGE_SECTIONS, partitionKey } from "./partitions.js";
import { erasePartition, removePassages } from "./passages.js";
import { findReindexing } from "./reindex.js";
import { CLEARED_DESCRIPTION, sessionsOf } from "./sessions.js";
import { readState, writeState } from "./state.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import { indexConversationTitle, indexTitle } from "./titles.js";
import { trimTurns } from "./turns.js";

// Each function here erases an item together with everything that was derived from it. Call
// `markErasurePending` inside the same write, and `finishErasing` once the write is committed.

/** How many items of each kind were erased. The functions here add to the counts that they are given. */
export interface Erased {
  conversations: number;
  sessions: number;
  messages: number;
  summaries: number;
  facts: number;
  files: number;
}

export function nothingErased(): Erased {
  return { conversations: 0, sessions: 0, messages: 0, summaries: 0, facts: 0, files: 0 };
}

/** Erases the messages at positions from `start` up to, but not including, `end`, and moves later messages
 *  down to close the gap. If no message remains, the conversation is erased too. */
export async function eraseMessages(
  store: Store,
  conversation: Conversation,
  start: number,
  end: number,
  erased: Erased,
): Promise<void> {
  const { key, message_count } = conversation;
  const ids = (await selectRange(store, key, start, end).select("id").execute()).map(({ id }) => id);
  for (const fact of await factsFrom(store, ids)) {
    await eraseFact(store, fact);
    erased.facts += 1;
  }
  await eraseCompactions(store, key, start, erased);
  await eraseMeshCopies(store, conversation, ids);
  await updateConversation(store, key, { title: null, has_forgotten: 1 });
  await removeMessages(store, conversation, start, end, erased);
  await indexConversationTitle(store, key);
  await resetImportState(store, conversation.source_path);
  await invalidateBriefings(store);
  // The rest applies only if every message was erased.
  if (end - start < message_count) return;
  await eraseFactsAndBriefing(store, conversation.id, erased);
  await eraseEmptyConversation(store, key);
  erased.conversations += 1;
}

/** Removes a conversation's messages from position `start` onward, for a caller that is going to store them
 *  again. The facts extracted from those messages are kept, and so is everything derived from earlier
 *  messages. */
export async function removeLastMessages(
  store: Store,
  conversation: Conversation,
  start: number,
): Promise<void> {
  const { db } = store;
  const { key, message_count } = conversation;
  await eraseSummaries(store, key, start);
  await db
    .deleteFrom("compactions")
    .where("conversation_key", "=", key)
    .where("message_count", ">", start)
    .execute();
  await db
    .deleteFrom("name_tallies")
    .where("conversation_key", "=", key)
    .where("position", ">", start)
    .execute();
  await removeMessages(store, conversation, start, message_count, nothingErased());
}

/** Erases a conversation if it has no messages, which can happen after `removeLastMessages`. */
export async function eraseIfEmpty(store: Store, id: string): Promise<void> {
  const conversation = await findConversation(store, id);
  if (conversation?.message_count === 0) await eraseEmptyConversation(store, conversation.key);
}

function selectRange({ db }: Store, conversationKey: number, start: number, end: number) {
  return db
    .selectFrom("messages")
    .where("conversation_key", "=", conversationKey)
    .where("position", ">=", start)
    .where("position", "<", end);
}

/** Removes messages from their conversation, their sessions and the index. */
async function removeMessages(
  store: Store,
  conversation: Conversation,
  start: number,
  end: number,
  erased: Erased,
): Promise<void> {
  const { db } = store;
  const { key, message_count } = conversation;
  const keyQuery = selectRange(store, key, start, end).select("key");
  const messageKeys = (await keyQuery.execute()).map((row) => row.key);
  for (const section of MESSAGE_SECTIONS)
    await removePassages(store, partitionKey(section, key), messageKeys);
  const [before] = await messagesBetween(store, key, start - 1, start);
  const [after] = await messagesBetween(store, key, end, end + 1);
  await db.deleteFrom("messages").where("key", "in", keyQuery).execute();
  await trimTurns(store, key, { before: before?.key, after: after?.key });
  erased.messages += messageKeys.length;

  const removedCount = end - start;
  // A position before the removed range stays, one inside it becomes `start`, and a later one moves down.
  const newPositionOf = (position: number): number =>
    Math.min(position, Math.max(start, position - removedCount));
  await moveMessagesBack(store, key, end, removedCount);
  const shrunkSessions = await shrinkSessions(store, key, newPositionOf, erased);
  await updateConversation(store, key, {
    message_count: message_count - removedCount,
    extracted_count: newPositionOf(conversation.extracted_count),
    llm_extracted_count: newPositionOf(conversation.llm_extracted_count),
    revision: conversation.revision + 1,
  });
  for (const session of shrunkSessions) await indexTitle(store, session);
  const reindexing = await findReindexing(store, key);
  if (reindexing) {
    const position = newPositionOf(reindexing.position);
    await db.updateTable("reindexing").set({ position }).where("conversation_key", "=", key).execute();
  }
}

/** Lowers the position of each message from `from` onward by `distance`. The positions are first made
 *  negative, because the unique index forbids two rows with the same position even in the middle of a
 *  statement. */
async function moveMessagesBack({ db }: Store, key: number, from: number, distance: number): Promise<void> {
  const messages = db.updateTable("messages").where("conversation_key", "=", key);
  await messages
    .set((eb) => ({ position: eb(eb.val(distance - 1), "-", eb.ref("position")) }))
    .where("position", ">=", from)
    .execute();
  await messages
    .set((eb) => ({ position: eb(eb.val(-1), "-", eb.ref("position")) }))
    .where("position", "<", 0)
    .execute();
}

/** Updates a conversation's sessions after messages were removed, and deletes the sessions that are now
 *  empty. Returns the sessions that lost only some messages. Their titles and details are cleared. */
async function shrinkSessions(
  store: Store,
  key: number,
  newPositionOf: (position: number) => number,
  erased: Erased,
): Promise<Session[]> {
  const shrunkSessions: Session[] = [];
  for (const session of await sessionsOf(store, key)) {
    const first_position = newPositionOf(session.first_position);
    const message_count = newPositionOf(session.first_position + session.message_count) - first_position;
    const update = store.db.updateTable("sessions").where("key", "=", session.key);
    if (message_count === 0) {
      await store.db.deleteFrom("sessions").where("key", "=", session.key).execute();
      erased.sessions += 1;
    } else if (message_count < session.message_count) {
      const sessionMessages = store.db.selectFrom("messages").where("session_key", "=", session.key);
      await update
        .set({
          first_position,
          message_count,
          started_at: sessionMessages.select(({ fn }) => fn.min("timestamp").as("time")),
          last_message_at: sessionMessages.select(({ fn }) => fn.max("timestamp").as("time")),
          ...CLEARED_DESCRIPTION,
        })
        .execute();
      shrunkSessions.push(session);
    } else if (first_position !== session.first_position) {
      await update.set({ first_position }).execute();
    }
  }
  return shrunkSessions;
}

export function eraseConversation(
  store: Store,
  conversation: Conversation,
  erased: Erased = nothingErased(),
): Promise<void> {
  return eraseMessages(store, conversation, 0, conversation.message_count, erased);
}

async function eraseEmptyConversation(store: Store, key: number): Promise<void> {
  for (const section of [...MESSAGE_SECTIONS, "summary" as const])
    await erasePartition(store, partitionKey(section, key));
  await store.db.deleteFrom("reindexing").where("conversation_key", "=", key).execute();
  // The conversation's source ids are kept, so that a later import does not bring the conversation back.
  await store.db
    .updateTable("sources")
    .set({ conversation_key: null })
    .where("conversation_key", "=", key)
    .execute();
  await store.db.deleteFrom("conversations").where("key", "=", key).execute();
}

/** Erases the facts and the briefing that are stored under a conversation's id. */
async function eraseFactsAndBriefing(store: Store, conversation_id: string, erased: Erased): Promise<void> {
  for (const fact of await listFacts(store, { conversation_id })) {
    await eraseFact(store, fact);
    erased.facts += 1;
  }
  await store.db
    .deleteFrom("briefings")
    .where("space", "=", store.space)
    .where("conversation_id", "=", conversation_id)
    .execute();
}

/** Erases all of a conversation's compactions, and each summary that covers a message at or after
 *  `position`. */
export async function eraseCompactions(
  store: Store,
  key: number,
  position: number,
  erased: Erased,
): Promise<void> {
  erased.summaries += await eraseSummaries(store, key, position);
  for (const table of ["compactions", "name_tallies"] as const)
    await store.db.deleteFrom(table).where("conversation_key", "=", key).execute();
}

/** Erases a conversation's summaries if `fact` is part of its working memory. The summarizer is shown the
 *  working memory, so any summary may repeat the fact. */
export async function eraseSummariesOfNote(store: Store, fact: Fact, erased: Erased): Promise<void> {
  if (fact.kind !== WORKING_MEMORY) return;
  const conversation = await findConversation(store, fact.conversation_id ?? "");
  if (conversation) await eraseCompactions(store, conversation.key, 0, erased);
}

/** Erases each summary that covers a message at or after `position`, and returns how many were erased. */
async function eraseSummaries(store: Store, key: number, position: number): Promise<number> {
  const summaries = await store.db
    .deleteFrom("summaries")
    .where("conversation_key", "=", key)
    .where("end_position", ">", position)
    .returning("key")
    .execute();
  await removePassages(
    store,
    partitionKey("summary", key),
    summaries.map((summary) => summary.key),
  );
  return summaries.length;
}

/** Erases the other places where radio messages are recorded: their rows in the inbox and the outbox, and the
 *  copies in the private space that the radio bot keeps for each person. A copy's source id is the original's
 *  id. */
async function eraseMeshCopies(
  store: Store,
  { source }: Conversation,
  ids: readonly string[],
): Promise<void> {
  if (source !== MESH_SOURCE) return;
  const { db } = store;
  for (const batch of chunks(ids, BATCH_SIZE)) {
    for (const table of ["mesh_inbox", "mesh_outbox"] as const)
      await db.deleteFrom(table).where("message_id", "in", padded(batch)).execute();
    const personConversations = db
      .selectFrom("conversations")
      .where("space", "like", `${MESH_SPACE_PREFIX}%`);
    const copies = db
      .selectFrom("messages")
      .where("conversation_key", "in", personConversations.select("key"))
      .where("source_id", "in", padded(batch));
    for (const { conversation_key, position } of await copies
      .select(["conversation_key", "position"])
      .orderBy("position", "desc")
      .execute()) {
      const personConversation = await db
        .selectFrom("conversations")
        .selectAll()
        .where("key", "=", conversation_key)
        .executeTakeFirstOrThrow();
      await eraseMessages(
        store.inSpace(personConversation.space),
        personConversation,
        position,
        position + 1,
        nothingErased(),
      );
    }
  }
}

export async function eraseFile(store: Store, key: number): Promise<void> {
  await erasePartition(store, partitionKey("file", key));
  for (const table of ["file_summaries", "file_chunks"] as const)
    await store.db.deleteFrom(table).where("file_key", "=", key).execute();
  await store.db.deleteFrom("files").where("key", "=", key).execute();
}

/** The name of the state value that is set between `markErasurePending` and `finishErasing`. */
const ERASING_STATE = "erasing";

/** Records that an erasure has begun, so that the next process can finish it if this process ends first. */
export function markErasurePending(store: Store): Promise<void> {
  return writeState(store, ERASING_STATE, randomUUID());
}

export async function isErasing(store: Store): Promise<boolean> {
  return Boolean(await readState(store, ERASING_STATE));
}

/** Purges erased text from the search index and the database's files, where deleting rows leaves traces. */
export async function finishErasing(store: Store): Promise<void> {
  // The marker is deleted only if it is unchanged, so that an erasure that begins meanwhile stays pending.
  const marker = (await readState(store, ERASING_STATE)) ?? "";
  await store.write(({ db, backend }) => backend.textIndex.purge(db));
  await store.backend.purge();
  await store.write(({ db }) =>
    db.deleteFrom("state").where("name", "=", ERASING_STATE).where("value", "=", marker).execute(),
  );
}
