import type { StoredFile } from "../core/types.js";
import { splitSpans } from "../text/passages.js";
import { shelve } from "./passages.js";
import { shelfKey } from "./shelves.js";
import type { Store } from "./store.js";
import type { FileChunk } from "./tables.js";

/** A file is kept in chunks so that a part of it can be read without the rest. */
const CHUNK_CHARACTERS = 32_000;

export function findFile(store: Store, id: string): Promise<StoredFile | undefined> {
  return store.db
    .selectFrom("files")
    .selectAll()
    .where("space", "=", store.space)
    .where("id", "=", id)
    .executeTakeFirst();
}

export async function insertFile(store: Store, file: Omit<StoredFile, "key">, text: string): Promise<void> {
  const { key: file_key } = await store.db
    .insertInto("files")
    .values({ ...file, space: store.space })
    .returning("key")
    .executeTakeFirstOrThrow();
  let first_line = 1;
  for (const [position, { start, end }] of splitSpans(text, CHUNK_CHARACTERS).entries()) {
    const content = text.slice(start, end);
    const { key } = await store.db
      .insertInto("file_chunks")
      .values({ file_key, position, first_line, content })
      .returning("key")
      .executeTakeFirstOrThrow();
    await shelve(store, shelfKey("file", file_key), [
      { item_key: key, text: content, timestamp: file.created_at },
    ]);
    first_line += content.split("\n").length - 1;
  }
}

export async function fileText(store: Store, fileKey: number): Promise<string> {
  const rows = await store.db
    .selectFrom("file_chunks")
    .select("content")
    .where("file_key", "=", fileKey)
    .orderBy("position")
    .execute();
  return rows.map(({ content }) => content).join("");
}

export function fileChunksByKey(
  store: Store,
  keys: readonly number[],
): Promise<(FileChunk & Pick<StoredFile, "id" | "name">)[]> {
  return store.db
    .selectFrom("file_chunks")
    .innerJoin("files", "files.key", "file_chunks.file_key")
    .selectAll("file_chunks")
    .select(["files.id", "files.name"])
    .where("file_chunks.key", "in", keys)
    .execute();
}

/** The keys of the files that were attached to a conversation. A reference's source id is its file's id. */
export async function attachedFiles(store: Store, conversationKey: number): Promise<number[]> {
  const rows = await store.db
    .selectFrom("messages")
    .innerJoin("files", "files.id", "messages.source_id")
    .select("files.key")
    .where("files.space", "=", store.space)
    .where("conversation_key", "=", conversationKey)
    .where("source_id", ">=", "file_0")
    .where("source_id", "<", "file_g")
    .execute();
  return rows.map(({ key }) => key);
}

export function allFiles(store: Store): Promise<StoredFile[]> {
  return store.db.selectFrom("files").selectAll().where("space", "=", store.space).orderBy("key").execute();
}

/** A file's chunks in order, read as they are asked for. */
export async function* streamChunks(store: Store, fileKey: number, from = 0): AsyncIterable<FileChunk> {
  const step = 16;
  const query = store.db
    .selectFrom("file_chunks")
    .selectAll()
    .where("file_key", "=", fileKey)
    .orderBy("position")
    .limit(step);
  for (let position = from, more = true; more; position += step) {
    const page = await query.where("position", ">=", position).execute();
    yield* page;
    more = page.length === step;
  }
}
