import { chunks } from "../core/lists.js";
import { insertRows } from "./bulk.js";
import { passagesById } from "./lookup.js";
import { type IdRange, PARTITION_SIZE, partitionRange, type Section, sectionRange } from "./partitions.js";
import { readState, writeState } from "./state.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Partition } from "./tables.js";

// One model serves the whole archive, so the functions that make vectors see every space.

export interface StoredVector {
  key: number;
  passage_id: number;
  /** One signed byte a dimension. */
  data: Uint8Array;
}

/** Tool output is found by its exact strings, and summaries repeat their messages. */
export const EMBEDDED_SECTIONS: readonly Section[] = ["said", "fact", "quote", "file"];

const MODEL = "embedding_model";

/** The model that made the stored vectors. */
export function vectorModel(store: Store): Promise<string | undefined> {
  return readState(store, MODEL);
}

/** Drops every vector, to be made again by another model. */
export async function changeVectorModel(store: Store, model: string): Promise<void> {
  await store.db.deleteFrom("vectors").execute();
  await store.db.updateTable("shelves").set({ embedded_count: 0 }).execute();
  await writeState(store, MODEL, model);
}

function selectWaiting(store: Store, { from, to }: IdRange) {
  return store.db
    .selectFrom("shelves")
    .where("key", ">=", from / PARTITION_SIZE)
    .where("key", "<", to / PARTITION_SIZE)
    .whereRef("embedded_count", "<", "passage_count");
}

/** The partition whose vectors are most wanted: conversations before files, the newest first. */
export async function nextPartitionToEmbed(store: Store): Promise<Partition | undefined> {
  for (const section of EMBEDDED_SECTIONS) {
    const query = selectWaiting(store, sectionRange(section)).selectAll().orderBy("key", "desc");
    const partition = await query.limit(1).executeTakeFirst();
    if (partition) return partition;
  }
  return undefined;
}

/** Stores the vectors of a partition's next `count` passages, unless another process just did. */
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
  // A passage may have been forgotten while its vector was being made.
  const present = new Set(
    (
      await passagesById(
        store,
        vectors.map(({ passage_id }) => passage_id),
      )
    ).map(({ id }) => id),
  );
  if (numUpdatedRows > 0n)
    await insertRows(
      store,
      "vectors",
      vectors.filter(({ passage_id }) => present.has(passage_id)),
    );
}

/** The next passages of a partition that have no vector. */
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

/** The vectors that were stored after the one with this key, in that order. */
export function vectorsAfter(store: Store, key: number, limit: number): Promise<StoredVector[]> {
  return store.db
    .selectFrom("vectors")
    .selectAll()
    .where("key", ">", key)
    .orderBy("key")
    .limit(limit)
    .execute();
}
