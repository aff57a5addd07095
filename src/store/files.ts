import { randomUUID } from "node:crypto";
import type { StoredFile } from "../core/types.js";
import { insertRows } from "./bulk.js";
import { partitionKey } from "./partitions.js";
import { addPassages } from "./passages.js";
import type { Store } from "./store.js";
import type { FileChunk, Tables } from "./tables.js";

// A file's text is stored in chunks. The `unindexed` column of a file counts the chunks at its end that are
// not yet searchable, and is -1 while the file is still being stored.

export function findFile(store: Store, id: string): Promise<StoredFile | undefined> {
  return store.db
    .selectFrom("files")
    .selectAll()
    .where("space", "=", store.space)
    .where("id", "=", id)
    .where("unindexed", ">=", 0)
    .executeTakeFirst();
}

/** Inserts a placeholder row for a file's chunks to refer to, and returns its key. Lookups ignore the row
 *  until `completeFile` is called. */
export async function beginFile(store: Store, created_at: number): Promise<number> {
  const emptyFields = { name: "", type: "", encoding: "", text_sha256: "", bytes: 0, tokens: 0, lines: 0 };
  const row = { id: randomUUID(), space: store.space, created_at, unindexed: -1, ...emptyFields };
  return (await store.db.insertInto("files").values(row).returning("key").executeTakeFirstOrThrow()).key;
}

export async function addChunks(store: Store, chunks: readonly Omit<FileChunk, "key">[]): Promise<void> {
  await insertRows(store, "file_chunks", chunks);
}

export async function completeFile(
  store: Store,
  { key, ...file }: StoredFile,
  chunkCount: number,
): Promise<void> {
  await store.db
    .updateTable("files")
    .set({ ...file, unindexed: chunkCount })
    .where("key", "=", key)
    .executeTakeFirstOrThrow();
}

/** Returns the keys of the files that were begun before the given time and never completed. */
export async function abandonedFiles(store: Store, before: number): Promise<number[]> {
  const rows = await store.db
    .selectFrom("files")
    .select("key")
    .where("unindexed", "=", -1)
    .where("created_at", "<", before)
    .execute();
  return rows.map(({ key }) => key);
}

/** Returns the files of all spaces that have unindexed chunks. The file with the fewest unindexed chunks
 *  comes first. */
export function unindexedFiles(store: Store): Promise<(StoredFile & { space: string })[]> {
  return store.db.selectFrom("files").selectAll().where("unindexed", ">", 0).orderBy("unindexed").execute();
}

/** Indexes a file's next `count` chunks, and returns how many chunks remain unindexed. */
export async function indexChunks(store: Store, key: number, count: number): Promise<number> {
  const file = await store.db
    .selectFrom("files")
    .select(["unindexed", "created_at"])
    .where("key", "=", key)
    .executeTakeFirst();
  if (!file || file.unindexed <= 0) return 0;
  const fileChunks = store.db.selectFrom("file_chunks").where("file_key", "=", key);
  const lastChunk = await fileChunks
    .select("position")
    .orderBy("position", "desc")
    .limit(1)
    .executeTakeFirstOrThrow();
  const nextChunks = await fileChunks
    .selectAll()
    .where("position", ">", lastChunk.position - file.unindexed)
    .orderBy("position")
    .limit(count)
    .execute();
  await addPassages(
    store,
    partitionKey("file", key),
    nextChunks.map((chunk) => ({ item_key: chunk.key, text: chunk.content, timestamp: file.created_at })),
  );
  const unindexed = file.unindexed - nextChunks.length;
  await store.db.updateTable("files").set({ unindexed }).where("key", "=", key).execute();
  return unindexed;
}

/** Returns the position of the first chunk to read when looking for a line. The line starts either in that
 *  chunk or in the next. */
export async function chunkOfLine(store: Store, fileKey: number, line: number): Promise<number> {
  const query = store.db
    .selectFrom("file_chunks")
    .select("position")
    .where("file_key", "=", fileKey)
    .where("first_line", "<", line);
  const chunk = await query
    .orderBy("first_line", "desc")
    .orderBy("position", "desc")
    .limit(1)
    .executeTakeFirst();
  return chunk?.position ?? 0;
}

export function fileSummaries(store: Store, fileKey: number): Promise<Tables["file_summaries"][]> {
  return store.db.selectFrom("file_summaries").selectAll().where("file_key", "=", fileKey).execute();
}

export async function saveFileSummary(store: Store, row: Tables["file_summaries"]): Promise<void> {
  await store.db
    .insertInto("file_summaries")
    .values(row)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export function fileChunksByKey(
  store: Store,
  keys: readonly number[],
): Promise<(FileChunk & Pick<StoredFile, "id" | "name"> & { space: string })[]> {
  return store.db
    .selectFrom("file_chunks")
    .innerJoin("files", "files.key", "file_chunks.file_key")
    .selectAll("file_chunks")
    .select(["files.id", "files.name", "files.space"])
    .where("file_chunks.key", "in", keys)
    .execute();
}

/** Returns the keys of the files that were attached to a conversation. The message that refers to an attached
 *  file has the file's id as its source id. */
export async function attachedFiles(store: Store, conversationKey: number): Promise<number[]> {
  const rows = await store.db
    .selectFrom("messages")
    .innerJoin("files", "files.id", "messages.source_id")
    .select("files.key")
    .where("files.space", "=", store.space)
    .where("conversation_key", "=", conversationKey)
    // A file's id is "file_" and hexadecimal digits, so this range covers every file id.
    .where("source_id", ">=", "file_0")
    .where("source_id", "<", "file_g")
    .execute();
  return rows.map(({ key }) => key);
}

export function allFiles(store: Store): Promise<StoredFile[]> {
  return store.db
    .selectFrom("files")
    .selectAll()
    .where("space", "=", store.space)
    .where("unindexed", ">=", 0)
    .orderBy("key")
    .execute();
}

/** Yields a file's chunks in order, starting at position `from`. Chunks are read in small batches on
 *  demand. */
export async function* streamChunks(store: Store, fileKey: number, from = 0): AsyncIterable<FileChunk> {
  const batchSize = 16;
  const query = store.db
    .selectFrom("file_chunks")
    .selectAll()
    .where("file_key", "=", fileKey)
    .orderBy("position")
    .limit(batchSize);
  for (let position = from, hasMore = true; hasMore; position += batchSize) {
    const batch = await query.where("position", ">=", position).execute();
    yield* batch;
    hasMore = batch.length === batchSize;
  }
}

/** Returns files, from any space, that were stored before the given time. */
export function filesBefore(
  store: Store,
  time: number,
  limit: number,
): Promise<{ id: string; space: string }[]> {
  return store.db
    .selectFrom("files")
    .select(["id", "space"])
    .where("unindexed", ">=", 0)
    .where("created_at", "<", time)
    .limit(limit)
    .execute();
}
