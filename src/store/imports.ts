import { sep } from "node:path";
import { chunks } from "../core/lists.js";
import type { Conversation } from "../core/types.js";
import { insertRows } from "./bulk.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { ImportProgress } from "./tables.js";

// The `sources` table has a hash (a "source id") of every transcript entry that was imported, so that no
// entry is imported twice. The `imports` table records how far each file has been read.

/** Looks up source ids, and maps each id that is found to its conversation's key. The key is null if the
 *  entry was forgotten. */
export async function findSources(store: Store, ids: readonly string[]): Promise<Map<string, number | null>> {
  const found = new Map<string, number | null>();
  for (const batch of chunks(ids, BATCH_SIZE)) {
    const query = store.db
      .selectFrom("sources")
      .select(["id", "conversation_key"])
      .where("space", "=", store.space);
    for (const row of await query.where("id", "in", padded(batch)).execute())
      found.set(row.id, row.conversation_key);
  }
  return found;
}

export async function addSources(
  store: Store,
  ids: readonly string[],
  conversation_key: number | null,
): Promise<void> {
  await insertRows(
    store,
    "sources",
    ids.map((id) => ({ space: store.space, id, conversation_key })),
  );
}

export async function moveSources(
  store: Store,
  ids: readonly string[],
  conversation_key: number,
): Promise<void> {
  for (const batch of chunks(ids, BATCH_SIZE)) {
    await store.db
      .updateTable("sources")
      .set({ conversation_key })
      .where("space", "=", store.space)
      .where("id", "in", padded(batch))
      .execute();
  }
}

export async function sourcesStartingWith(
  store: Store,
  conversationKey: number,
  prefix: string,
): Promise<string[]> {
  const rows = await store.db
    .selectFrom("sources")
    .select("id")
    .where("conversation_key", "=", conversationKey)
    .where("id", "like", `${prefix}%`)
    .execute();
  return rows.map(({ id }) => id);
}

/** Deletes a conversation's source ids, so that the conversation can be imported again. */
export async function dropSources(store: Store, conversationKey: number): Promise<void> {
  await store.db.deleteFrom("sources").where("conversation_key", "=", conversationKey).execute();
}

/** Deletes the space's import progress, so that the next import reads every file from its start. */
export async function dropProgress(store: Store): Promise<void> {
  await store.db.deleteFrom("imports").where("space", "=", store.space).execute();
}

/** Resets the saved parser state of an imported file, because that state can contain conversation titles. */
export async function resetImportState(store: Store, path: string | null): Promise<void> {
  await store.db
    .updateTable("imports")
    .set({ state: "{}", start: 0 })
    .where("space", "=", store.space)
    .where("path", "=", path ?? "")
    .execute();
}

/** Yields each conversation's key with its source ids. Forgotten entries are grouped under null. */
export async function* sourcesByConversation(store: Store): AsyncIterable<[number | null, string[]]> {
  const sources = store.db.selectFrom("sources").where("space", "=", store.space);
  for (const { conversation_key: key } of await sources.select("conversation_key").distinct().execute()) {
    const rows = await sources
      .select("id")
      .where("conversation_key", key === null ? "is" : "=", key)
      .orderBy("id")
      .execute();
    yield [key, rows.map(({ id }) => id)];
  }
}

export function findProgress(store: Store, path: string): Promise<ImportProgress | undefined> {
  return store.db
    .selectFrom("imports")
    .selectAll()
    .where("space", "=", store.space)
    .where("path", "=", path)
    .executeTakeFirst();
}

export async function saveProgress(store: Store, progress: ImportProgress): Promise<void> {
  await store.db
    .insertInto("imports")
    .values({ space: store.space, ...progress })
    .onConflict((conflict) => conflict.columns(["space", "path"]).doUpdateSet(progress))
    .execute();
}

/** Returns the conversations that were first imported in the given format, or from the given path. A folder's
 *  path matches every file below that folder. */
export async function importedConversations(
  store: Store,
  from: { source: string } | { path: string },
): Promise<Conversation[]> {
  const imported = await store.db
    .selectFrom("conversations")
    .selectAll()
    .where("space", "=", store.space)
    .where("source", "is not", null)
    .execute();
  return imported.filter(({ source, source_path }) =>
    "source" in from ? source === from.source : `${source_path}${sep}`.startsWith(`${from.path}${sep}`),
  );
}

export async function removeSources(store: Store, ids: readonly string[]): Promise<void> {
  for (const batch of chunks(ids, BATCH_SIZE)) {
    await store.db
      .deleteFrom("sources")
      .where("space", "=", store.space)
      .where("id", "in", padded(batch))
      .execute();
  }
}
