import { type IdRange, shelfKey, shelfRange } from "./shelves.js";
import type { Store } from "./store.js";

/** Removes a conversation and all that was derived from it. Call `finishErasing` after the write. */
export async function eraseConversation(store: Store, key: number): Promise<void> {
  for (const section of ["said", "tool", "summary"] as const) await eraseShelf(store, shelfKey(section, key));
  // Its source ids stay, which keeps a later import from bringing it back.
  await store.db
    .updateTable("sources")
    .set({ conversation_key: null })
    .where("conversation_key", "=", key)
    .execute();
  for (const table of ["compactions", "summaries", "name_tallies", "messages", "sessions"] as const) {
    await store.db.deleteFrom(table).where("conversation_key", "=", key).execute();
  }
  await store.db.deleteFrom("conversations").where("key", "=", key).execute();
}

export async function eraseFile(store: Store, key: number): Promise<void> {
  await eraseShelf(store, shelfKey("file", key));
  for (const table of ["file_summaries", "file_chunks"] as const)
    await store.db.deleteFrom(table).where("file_key", "=", key).execute();
  await store.db.deleteFrom("files").where("key", "=", key).execute();
}

async function eraseShelf(store: Store, key: number): Promise<void> {
  await erasePassages(store, shelfRange(key));
  await store.db.deleteFrom("shelves").where("key", "=", key).execute();
}

async function erasePassages({ db, backend }: Store, range: IdRange): Promise<void> {
  await backend.textIndex.remove(db, range);
  await db
    .deleteFrom("vectors")
    .where("passage_id", ">=", range.from)
    .where("passage_id", "<", range.to)
    .execute();
  await db.deleteFrom("passages").where("id", ">=", range.from).where("id", "<", range.to).execute();
}

/** Clears what was erased out of the index and the database's files, where it would otherwise linger. */
export async function finishErasing(store: Store): Promise<void> {
  await store.write(({ db, backend }) => backend.textIndex.purge(db));
  await store.backend.purge();
}
