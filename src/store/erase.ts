import { randomUUID } from "node:crypto";
import { chunks } from "../core/lists.js";
import {
  type Conversation,
  type Fact,
  MESH_SOURCE,
  PERSON_SPACE,
  type Session,
  WORKING_MEMORY,
} from "../core/types.js";
import { findConversation, updateConversation } from "./conversations.js";
import { blankBriefings, eraseFact, factsFrom, listFacts } from "./facts.js";
import { blankProgress } from "./imports.js";
import { messagesBetween } from "./messages.js";
import { MESSAGE_SECTIONS, partitionKey } from "./partitions.js";
import { erasePartition, removePassages } from "./passages.js";
import { findReindexing } from "./reindex.js";
import { sessionsOf, UNDESCRIBED } from "./sessions.js";
import { readState, writeState } from "./state.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import { indexConversationTitle, indexTitle } from "./titles.js";
import { trimTurns } from "./turns.js";

// Each function removes something with all that was derived from it. Call `noteErasing` in the write, and
// `finishErasing` after it.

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

/** Removes the messages from `start` up to `end`, and closes the gap. A conversation that has no others goes too. */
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
  await blankProgress(store, conversation.source_path);
  await blankBriefings(store);
  if (end - start < message_count) return;
  await eraseNotes(store, conversation.id, erased);
  await eraseEmpty(store, key);
  erased.conversations += 1;
}

/** Takes out a conversation's messages from a position on, for a caller who puts them somewhere again. Their facts
 *  stay, and so does all that was made from the messages before them. */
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

/** For a conversation that `removeLastMessages` may have left with none. */
export async function eraseIfEmpty(store: Store, id: string): Promise<void> {
  const conversation = await findConversation(store, id);
  if (conversation?.message_count === 0) await eraseEmpty(store, conversation.key);
}

function selectRange({ db }: Store, key: number, start: number, end: number) {
  return db
    .selectFrom("messages")
    .where("conversation_key", "=", key)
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
  const keys = selectRange(store, key, start, end).select("key");
  const messageKeys = (await keys.execute()).map((row) => row.key);
  for (const section of MESSAGE_SECTIONS)
    await removePassages(store, partitionKey(section, key), messageKeys);
  const [before] = await messagesBetween(store, key, start - 1, start);
  const [after] = await messagesBetween(store, key, end, end + 1);
  await db.deleteFrom("messages").where("key", "in", keys).execute();
  await trimTurns(store, key, { before: before?.key, after: after?.key });
  erased.messages += messageKeys.length;

  const gap = end - start;
  const moved = (position: number): number => Math.min(position, Math.max(start, position - gap));
  await moveMessagesBack(store, key, end, gap);
  const shrunk = await shrinkSessions(store, key, moved, erased);
  await updateConversation(store, key, {
    message_count: message_count - gap,
    extracted_count: moved(conversation.extracted_count),
    llm_extracted_count: moved(conversation.llm_extracted_count),
    revision: conversation.revision + 1,
  });
  for (const session of shrunk) await indexTitle(store, session);
  const reindexing = await findReindexing(store, key);
  if (reindexing) {
    const position = moved(reindexing.position);
    await db.updateTable("reindexing").set({ position }).where("conversation_key", "=", key).execute();
  }
}

/** They go by way of negative positions, since no two rows may have one position even for a moment. */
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

/** Gives sessions their new positions. Returns those that lost some of their messages, and with them their titles. */
async function shrinkSessions(
  store: Store,
  key: number,
  moved: (position: number) => number,
  erased: Erased,
): Promise<Session[]> {
  const shrunk: Session[] = [];
  for (const session of await sessionsOf(store, key)) {
    const first_position = moved(session.first_position);
    const message_count = moved(session.first_position + session.message_count) - first_position;
    const row = store.db.updateTable("sessions").where("key", "=", session.key);
    if (message_count === 0) {
      await store.db.deleteFrom("sessions").where("key", "=", session.key).execute();
      erased.sessions += 1;
    } else if (message_count < session.message_count) {
      const own = store.db.selectFrom("messages").where("session_key", "=", session.key);
      await row
        .set({
          first_position,
          message_count,
          started_at: own.select(({ fn }) => fn.min("timestamp").as("time")),
          last_message_at: own.select(({ fn }) => fn.max("timestamp").as("time")),
          ...UNDESCRIBED,
        })
        .execute();
      shrunk.push(session);
    } else if (first_position !== session.first_position) {
      await row.set({ first_position }).execute();
    }
  }
  return shrunk;
}

export function eraseConversation(
  store: Store,
  conversation: Conversation,
  erased: Erased = nothingErased(),
): Promise<void> {
  return eraseMessages(store, conversation, 0, conversation.message_count, erased);
}

async function eraseEmpty(store: Store, key: number): Promise<void> {
  for (const section of [...MESSAGE_SECTIONS, "summary" as const])
    await erasePartition(store, partitionKey(section, key));
  await store.db.deleteFrom("reindexing").where("conversation_key", "=", key).execute();
  // Its source ids stay, which keeps a later import from bringing it back.
  await store.db
    .updateTable("sources")
    .set({ conversation_key: null })
    .where("conversation_key", "=", key)
    .execute();
  await store.db.deleteFrom("conversations").where("key", "=", key).execute();
}

/** Removes what is kept under a conversation's id, which need not have any messages. */
export async function eraseNotes(store: Store, conversation_id: string, erased: Erased): Promise<void> {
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

/** Removes every version, and the summaries that reach past a position. */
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

/** The summarizer is given a conversation's working memory, so its summaries may repeat such a fact. */
export async function eraseSummariesOfNote(store: Store, fact: Fact, erased: Erased): Promise<void> {
  if (fact.kind !== WORKING_MEMORY) return;
  const conversation = await findConversation(store, fact.conversation_id ?? "");
  if (conversation) await eraseCompactions(store, conversation.key, 0, erased);
}

/** Removes the summaries that reach past a position, and returns how many those were. */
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

/** The radio's queues hold a mesh message too, and the bot's memory of a person has a copy that names it. */
async function eraseMeshCopies(
  store: Store,
  { source }: Conversation,
  ids: readonly string[],
): Promise<void> {
  const { db } = store;
  for (const batch of source === MESH_SOURCE ? chunks(ids, BATCH_SIZE) : []) {
    for (const table of ["mesh_inbox", "mesh_outbox"] as const)
      await db.deleteFrom(table).where("message_id", "in", padded(batch)).execute();
    const people = db.selectFrom("conversations").where("space", "like", `${PERSON_SPACE}%`);
    const copies = db
      .selectFrom("messages")
      .where("conversation_key", "in", people.select("key"))
      .where("source_id", "in", padded(batch));
    for (const { conversation_key, position } of await copies
      .select(["conversation_key", "position"])
      .orderBy("position", "desc")
      .execute()) {
      const chat = await db
        .selectFrom("conversations")
        .selectAll()
        .where("key", "=", conversation_key)
        .executeTakeFirstOrThrow();
      await eraseMessages(store.inSpace(chat.space), chat, position, position + 1, nothingErased());
    }
  }
}

export async function eraseFile(store: Store, key: number): Promise<void> {
  await erasePartition(store, partitionKey("file", key));
  for (const table of ["file_summaries", "file_chunks"] as const)
    await store.db.deleteFrom(table).where("file_key", "=", key).execute();
  await store.db.deleteFrom("files").where("key", "=", key).execute();
}

const UNFINISHED = "erasing";

/** Lets the next process finish, should this one end before it has. */
export function noteErasing(store: Store): Promise<void> {
  return writeState(store, UNFINISHED, randomUUID());
}

export async function isErasing(store: Store): Promise<boolean> {
  return Boolean(await readState(store, UNFINISHED));
}

/** Clears what was erased out of the index and the database's files, where it would otherwise linger. */
export async function finishErasing(store: Store): Promise<void> {
  const noted = (await readState(store, UNFINISHED)) ?? "";
  await store.write(({ db, backend }) => backend.textIndex.purge(db));
  await store.backend.purge();
  await store.write(({ db }) =>
    db.deleteFrom("state").where("name", "=", UNFINISHED).where("value", "=", noted).execute(),
  );
}
