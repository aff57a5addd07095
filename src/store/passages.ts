import { createHash } from "node:crypto";
import { DAY } from "../core/clock.js";
import { chunks, sum } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import { LOCAL_SPACE } from "../core/types.js";
import { dateTerms, findDates } from "../text/date-mentions.js";
import { splitSpans } from "../text/passages.js";
import { speakerTerms, terms } from "../text/terms.js";
import { familyEntries, stemEntries } from "../text/variants.js";
import type { IndexEntry } from "./backend.js";
import { insertRows, oneOf } from "./bulk.js";
import { shelfRange } from "./shelves.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Passage } from "./tables.js";

/** What goes before each term of a space in the index, so that no space finds or counts another's. */
export function termPrefix(space: string): string {
  return space === LOCAL_SPACE ? "" : `~${createHash("sha256").update(space).digest("hex").slice(0, 16)}`;
}

/** A passage before it has a place on a shelf. */
export interface NewPassage {
  row: Omit<Passage, "id">;
  /** All that it is indexed under. */
  entries: string[];
}

export type PassageFields = Pick<Passage, "item_key" | "timestamp" | "start_offset" | "end_offset"> &
  Partial<Omit<Passage, "id" | "term_count">>;

/** How a text is indexed: tool output by its exact words, other text also by their variants, and speech
 *  also by its speaker and the dates that it names. */
export type Style = "exact" | "text" | { speaker: string | null };

const dayTerms = memoize(100, (day) => dateTerms({ start: Number(day) * DAY, end: (Number(day) + 1) * DAY }));

/** Every passage is also indexed under its day. Days are UTC's, so that an entry depends on no setting. */
export function newPassage(text: string, style: Style, fields: PassageFields): NewPassage {
  const found = terms(text);
  const entries = found.concat(dayTerms(String(Math.floor(fields.timestamp / DAY))));
  if (style !== "exact") entries.push(...familyEntries(found), ...stemEntries(text));
  if (typeof style === "object") {
    entries.push(...speakerTerms(style.speaker ?? ""));
    for (const { period } of findDates(text, fields.timestamp)) entries.push(...dateTerms(period));
  }
  const row = {
    item_key: fields.item_key,
    start_offset: fields.start_offset,
    end_offset: fields.end_offset,
    term_count: found.length,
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

/** Makes items other than messages searchable. */
export async function shelve(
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

/** Puts passages at the end of a shelf, and returns the id of the first. */
export async function appendPassages(
  store: Store,
  key: number,
  passages: readonly NewPassage[],
): Promise<number> {
  const added = { passage_count: passages.length, term_count: sum(passages, ({ row }) => row.term_count) };
  const shelf = await store.db
    .insertInto("shelves")
    .values({ key, space: store.space, embedded_count: 0, erased_count: 0, ...added })
    .onConflict((conflict) =>
      conflict.column("key").doUpdateSet((eb) => ({
        passage_count: eb("shelves.passage_count", "+", added.passage_count),
        term_count: eb("shelves.term_count", "+", added.term_count),
      })),
    )
    .returning("passage_count")
    .executeTakeFirstOrThrow();

  const firstId = shelfRange(key).from + shelf.passage_count - passages.length;
  await insertRows(
    store,
    "passages",
    passages.map(({ row }, index) => ({ id: firstId + index, ...row })),
  );
  await addEntries(
    store,
    passages.map(({ entries }, index) => ({ id: firstId + index, terms: entries })),
  );
  return firstId;
}

async function addEntries({ db, backend, space }: Store, entries: readonly IndexEntry[]): Promise<void> {
  if (entries.length === 0) return;
  const prefix = termPrefix(space);
  const inSpace = ({ id, terms }: IndexEntry): IndexEntry => ({
    id,
    terms: terms.map((term) => prefix + term),
  });
  await backend.textIndex.add(db, prefix ? entries.map(inSpace) : entries);
}

/** Indexes passages anew, and leaves their rows and vectors as they are. */
export async function replaceEntries(store: Store, entries: readonly IndexEntry[]): Promise<void> {
  for (const batch of chunks(entries, BATCH_SIZE)) {
    await store.backend.textIndex.remove(store.db, padded(batch.map(({ id }) => id)));
    await addEntries(store, batch);
  }
}

export function selectShelved({ db }: Store, key: number) {
  const { from, to } = shelfRange(key);
  return db.selectFrom("passages").where("id", ">=", from).where("id", "<", to);
}

export async function eraseShelf(store: Store, key: number): Promise<void> {
  await erasePassages(store, key, await selectShelved(store, key).select("id").execute());
  await store.db.deleteFrom("shelves").where("key", "=", key).execute();
}

/** Takes some items off a shelf. */
export async function unshelve(store: Store, key: number, itemKeys: readonly number[]): Promise<void> {
  const query = selectShelved(store, key)
    .select("id")
    .where(oneOf(store, "item_key", itemKeys));
  await erasePassages(store, key, await query.execute());
}

/** The shelf's other passages keep their places. */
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
