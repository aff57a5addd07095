import { createHash } from "node:crypto";
import { chunks, sum } from "../core/lists.js";
import { LOCAL_SPACE } from "../core/types.js";
import { splitSpans } from "../text/passages.js";
import type { IndexEntry } from "./backend.js";
import { insertRows, oneOf } from "./bulk.js";
import { type IndexedText, type IndexStyle, indexedText } from "./index-entries.js";
import { partitionRange } from "./partitions.js";
import { prepared } from "./prepared.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Passage } from "./tables.js";

// This file stores and erases passages, the short spans of text that are the unit of search. A function's
// `key` argument is the key of a partition, which `partitions.ts` explains.

/** Returns the prefix that is added to each of a space's terms in the index, so that a search in one space
 *  never finds or counts the passages of another. */
export function termPrefix(space: string): string {
  return space === LOCAL_SPACE ? "" : `~${createHash("sha256").update(space).digest("hex").slice(0, 16)}`;
}

/** A passage that has not been stored yet, and so has no id. */
export interface NewPassage {
  row: Omit<Passage, "id">;
  entries: IndexedText["entries"];
}

export type PassageFields = Pick<Passage, "item_key" | "timestamp" | "start_offset" | "end_offset"> &
  Partial<Omit<Passage, "id" | "term_count">>;

export function newPassage(text: string, style: IndexStyle, fields: PassageFields): NewPassage {
  return toNewPassage(indexedText(text, style, fields.timestamp), fields);
}

export function toNewPassage({ entries, term_count }: IndexedText, fields: PassageFields): NewPassage {
  const row = {
    item_key: fields.item_key,
    start_offset: fields.start_offset,
    end_offset: fields.end_offset,
    term_count,
    timestamp: fields.timestamp,
    session_key: fields.session_key ?? null,
    role: fields.role ?? null,
    turn_id: fields.turn_id ?? null,
    part: fields.part ?? null,
    failed: fields.failed ?? null,
    traits: fields.traits ?? 0,
    cue_distance: fields.cue_distance ?? 0,
  };
  return { row, entries };
}

/** Splits summaries, facts or file chunks into passages, and indexes them. Messages go through
 *  `indexMessages`. */
export async function addPassages(
  store: Store,
  key: number,
  items: readonly (Pick<Passage, "item_key" | "timestamp"> & { text: string })[],
): Promise<void> {
  const passages = items.flatMap(({ item_key, timestamp, text }) =>
    splitSpans(text).map(({ start, end }) =>
      newPassage(text.slice(start, end), "text", {
        item_key,
        timestamp,
        start_offset: start,
        end_offset: end,
      }),
    ),
  );
  if (passages.length > 0) await appendPassages(store, key, passages);
}

const growPartition = prepared(
  ({ db }, added: { key: number; space: string; passage_count: number; term_count: number }) =>
    db
      .insertInto("shelves")
      .values({ embedded_count: 0, erased_count: 0, ...added })
      .onConflict((conflict) =>
        conflict.column("key").doUpdateSet((eb) => ({
          passage_count: eb("shelves.passage_count", "+", added.passage_count),
          term_count: eb("shelves.term_count", "+", added.term_count),
        })),
      )
      .returning("passage_count"),
);

/** Appends passages to a partition, and adds their terms to the text index. */
export async function appendPassages(
  store: Store,
  key: number,
  passages: readonly NewPassage[],
): Promise<void> {
  await addEntries(store, (await insertPassages(store, key, passages)).entries);
}

/** Appends passages to a partition, and returns their index entries for the caller to pass to `addEntries`.
 *  SQLite flushes its text index before most other statements, so a write with many statements is faster if
 *  it adds all of its entries at the end. */
export async function insertPassages(
  store: Store,
  key: number,
  passages: readonly NewPassage[],
): Promise<{ firstId: number; entries: IndexEntry[] }> {
  const added = { passage_count: passages.length, term_count: sum(passages, ({ row }) => row.term_count) };
  const [partition] = await growPartition(store, { key, space: store.space, ...added });
  if (!partition) throw new Error("Updating a partition returned no row. This is a bug in Carryover.");

  const firstId = partitionRange(key).from + partition.passage_count - passages.length;
  await insertRows(
    store,
    "passages",
    passages.map(({ row }, index) => ({ id: firstId + index, ...row })),
  );
  return {
    firstId,
    entries: passages.map(({ entries }, index) => ({ id: firstId + index, terms: entries })),
  };
}

export async function addEntries(
  { db, backend, space }: Store,
  entries: readonly IndexEntry[],
): Promise<void> {
  if (entries.length === 0) return;
  const prefix = termPrefix(space);
  const withPrefix = ({ id, terms }: IndexEntry): IndexEntry => ({
    id,
    terms: prefix + terms.replaceAll(" ", ` ${prefix}`),
  });
  await backend.textIndex.add(db, prefix ? entries.map(withPrefix) : entries);
}

/** Replaces the indexed terms of passages, and leaves their rows and vectors unchanged. */
export async function replaceEntries(store: Store, entries: readonly IndexEntry[]): Promise<void> {
  for (const batch of chunks(entries, BATCH_SIZE)) {
    await store.backend.textIndex.remove(store.db, padded(batch.map(({ id }) => id)));
    await addEntries(store, batch);
  }
}

export function selectInPartition({ db }: Store, key: number) {
  const { from, to } = partitionRange(key);
  return db.selectFrom("passages").where("id", ">=", from).where("id", "<", to);
}

export async function erasePartition(store: Store, key: number): Promise<void> {
  await erasePassages(store, key, await selectInPartition(store, key).select("id").execute());
  await store.db.deleteFrom("shelves").where("key", "=", key).execute();
}

/** Erases the passages of the given items from a partition. */
export async function removePassages(store: Store, key: number, itemKeys: readonly number[]): Promise<void> {
  const query = selectInPartition(store, key)
    .select("id")
    .where(oneOf(store, "item_key", itemKeys));
  await erasePassages(store, key, await query.execute());
}

/** Erases passages with their index entries and vectors. The partition's other passages keep their ids. */
export async function erasePassages(
  { db, backend }: Store,
  key: number,
  passages: readonly Pick<Passage, "id">[],
): Promise<void> {
  if (passages.length === 0) return;
  for (const batch of chunks(passages, BATCH_SIZE)) {
    const ids = padded(batch.map(({ id }) => id));
    await backend.textIndex.remove(db, ids);
    await db.deleteFrom("vectors").where("passage_id", "in", ids).execute();
    await db.deleteFrom("passages").where("id", "in", ids).execute();
  }
  await db
    .updateTable("shelves")
    .set((eb) => ({ erased_count: eb("erased_count", "+", passages.length) }))
    .where("key", "=", key)
    .execute();
}
