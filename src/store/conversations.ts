import type { Conversation } from "../core/types.js";
import { updateRow } from "./bulk.js";
import { prepared } from "./prepared.js";
import type { Store } from "./store.js";

const selectById = prepared(({ db }, { space, id }: { space: string; id: string }) =>
  db.selectFrom("conversations").selectAll().where("space", "=", space).where("id", "=", id),
);

export async function findConversation(store: Store, id: string): Promise<Conversation | undefined> {
  return (await selectById(store, { space: store.space, id }))[0];
}

export function conversationsByKey(store: Store, keys: readonly number[]): Promise<Conversation[]> {
  return store.db.selectFrom("conversations").selectAll().where("key", "in", keys).execute();
}

export function insertConversation(store: Store, fields: Omit<Conversation, "key">): Promise<Conversation> {
  return store.db
    .insertInto("conversations")
    .values({ ...fields, space: store.space })
    .returningAll()
    .executeTakeFirstOrThrow();
}

export async function updateConversation(
  store: Store,
  key: number,
  changes: Partial<Omit<Conversation, "key" | "id">>,
): Promise<void> {
  await updateRow(store, "conversations", "key", key, changes);
}

/** Returns every project that has a conversation or a fact in the space. */
export async function listProjects(store: Store): Promise<string[]> {
  const rows = await store.db
    .selectFrom("conversations")
    .select("project")
    .distinct()
    .where("space", "=", store.space)
    .union(store.db.selectFrom("facts").select("project").where("space", "=", store.space))
    .execute();
  return rows.flatMap(({ project }) => project ?? []);
}

/** Returns the keys of the conversations in the given projects. */
export async function projectConversations(store: Store, projects: readonly string[]): Promise<number[]> {
  const rows = await store.db
    .selectFrom("conversations")
    .select("key")
    .where("space", "=", store.space)
    .where("project", "in", projects)
    .execute();
  return rows.map(({ key }) => key);
}

/** Returns the space's conversations in the order in which they were created. */
export function allConversations(store: Store): Promise<Conversation[]> {
  return store.db
    .selectFrom("conversations")
    .selectAll()
    .where("space", "=", store.space)
    .orderBy("key")
    .execute();
}

/** A column that counts how many messages a fact extractor has read. The rule-based extractor has one such
 *  column, and the LLM has the other. */
export type Progress = "extracted_count" | "llm_extracted_count";

/** Returns conversations with messages that a fact extractor has not yet read, most recently written
 *  first. */
export function conversationsBehind(
  store: Store,
  progress: Progress,
  spaces: "own" | "all",
  limit: number,
): Promise<(Conversation & { space: string })[]> {
  const query = store.db.selectFrom("conversations").selectAll().whereRef(progress, "<", "message_count");
  return (spaces === "own" ? query.where("space", "=", store.space) : query)
    .orderBy("recorded_at", "desc")
    .limit(limit)
    .execute();
}

export function childConversations(store: Store, parentId: string): Promise<Conversation[]> {
  return store.db
    .selectFrom("conversations")
    .selectAll()
    .where("space", "=", store.space)
    .where("parent_id", "=", parentId)
    .execute();
}
