import { chunks } from "../core/lists.js";
import { insertRows } from "./bulk.js";
import { passagesById } from "./lookup.js";
import { type IdRange, PARTITION_SIZE, partitionRange, type Section, sectionRange } from "./partitions.js";
import { readState, writeState } from "./state.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Partition } from "./tables.js";

// A vector is the embedding of a passage, for semantic search. One embedding model serves the whole archive,
// so the functions here are not limited to the store's space.

export interface StoredVector {
  key: number;
  passage_id: number;
  /** One signed byte for each dimension. */
  data: Uint8Array;
}

/** The sections whose passages get vectors. Tool output is left out because it is searched by exact strings,
 *  and summaries are left out because they repeat their messages. */
export const EMBEDDED_SECTIONS: readonly Section[] = ["said", "fact", "quote", "file"];

const MODEL_STATE = "embedding_model";

/** Returns the name of the model that made the stored vectors. */
export function vectorModel(store: Store): Promise<string | undefined> {
  return readState(store, MODEL_STATE);
}

/** Switches to another embedding model, and deletes every vector so that the new model makes them again. */
export async function changeVectorModel(store: Store, model: string): Promise<void> {
  await store.db.deleteFrom("vectors").execute();
  await store.db.updateTable("shelves").set({ embedded_count: 0 }).execute();
  await writeState(store, MODEL_STATE, model);
}

function selectWaiting(store: Store, { from, to }: IdRange) {
  return store.db
    .selectFrom("shelves")
    .where("key", ">=", from / PARTITION_SIZE)
    .where("key", "<", to / PARTITION_SIZE)
    .whereRef("embedded_count", "<", "passage_count");
}

/** Returns the next partition that needs vectors. Conversations come before facts and files, and newer
 *  partitions before older ones. */
export async function nextPartitionToEmbed(store: Store): Promise<Partition | undefined> {
  for (const section of EMBEDDED_SECTIONS) {
    const query = selectWaiting(store, sectionRange(section)).selectAll().orderBy("key", "desc");
    const partition = await query.limit(1).executeTakeFirst();
    if (partition) return partition;
  }
  return undefined;
}

/** Stores the vectors of a partition's next `count` passages, unless another process has just stored them. */
export async function addVectors(
  store: Store,
  partition: Partition,
  count: number,
  vectors: readonly Omit<StoredVector, "key">[],
): Promise<void> {
  const { numUpdatedRows } = await store.db
    .updateTable("shelves")
    .set({ embedded_count: partition.embedded_count + count })
    .where("key", "=", partition.key)
    .where("embedded_count", "=", partition.embedded_count)
    .executeTakeFirst();
  if (numUpdatedRows === 0n) return;
  // A passage may have been forgotten while its vector was being made.
  const ids = vectors.map(({ passage_id }) => passage_id);
  const remainingIds = new Set((await passagesById(store, ids)).map(({ id }) => id));
  const rows = vectors.filter(({ passage_id }) => remainingIds.has(passage_id));
  await insertRows(store, "vectors", rows);
}

/** Returns the id range of a partition's next passages that have no vector, at most `limit` of them. */
export function waitingRange(partition: Partition, limit: number): IdRange {
  const from = partitionRange(partition.key).from + partition.embedded_count;
  return { from, to: from + Math.min(limit, partition.passage_count - partition.embedded_count) };
}

export function vectorsIn(store: Store, { from, to }: IdRange): Promise<StoredVector[]> {
  return store.db
    .selectFrom("vectors")
    .selectAll()
    .where("passage_id", ">=", from)
    .where("passage_id", "<", to)
    .execute();
}

export async function vectorsOf(store: Store, passageIds: readonly number[]): Promise<StoredVector[]> {
  const found: StoredVector[] = [];
  for (const batch of chunks(passageIds, BATCH_SIZE)) {
    found.push(
      ...(await store.db
        .selectFrom("vectors")
        .selectAll()
        .where("passage_id", "in", padded(batch))
        .execute()),
    );
  }
  return found;
}

/** Returns the vectors with keys greater than `key`, in the order in which they were stored. */
export function vectorsAfter(store: Store, key: number, limit: number): Promise<StoredVector[]> {
  return store.db
    .selectFrom("vectors")
    .selectAll()
    .where("key", ">", key)
    .orderBy("key")
    .limit(limit)
    .execute();
}
