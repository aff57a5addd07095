import { createHash } from "node:crypto";
import { chunks, sum, unique } from "../core/lists.js";
import { type Kind, LOCAL_SPACE } from "../core/types.js";
import { splitSpans } from "../text/passages.js";
import { terms } from "../text/terms.js";
import { BATCH_SIZE, type Store } from "./store.js";
import type { Passage } from "./tables.js";

/** A passage's id is its shelf's key times this, plus its place on the shelf. So a conversation is one
 *  range of ids, however writes were interleaved, and neighbouring passages have neighbouring ids. */
export const SHELF_SIZE = 2 ** 26;

export function shelfOf(passageId: number): number {
  return Math.floor(passageId / SHELF_SIZE);
}

/** What goes before each term of a space in the index, so that no space finds or counts another's. */
export function termPrefix(space: string): string {
  return space === LOCAL_SPACE ? "" : `~${createHash("sha256").update(space).digest("hex").slice(0, 16)}`;
}

type Item = { text: string } & Pick<Passage, "item_key" | "timestamp"> &
  Partial<Pick<Passage, "position" | "session_key" | "role" | "name">>;

/** Makes items searchable: cuts them into passages and appends those to their owner's shelf. */
export async function shelve(
  store: Store,
  kind: Kind,
  ownerKey: number,
  items: readonly Item[],
): Promise<void> {
  const passages = items.flatMap(({ text, ...item }) =>
    splitSpans(text).map(({ start, end }) => {
      const found = terms(text.slice(start, end));
      return {
        terms: found,
        row: { ...item, start_offset: start, end_offset: end, term_count: found.length },
      };
    }),
  );
  if (passages.length === 0) return;

  const added = { passage_count: passages.length, term_count: sum(passages, ({ row }) => row.term_count) };
  const shelf = await store.db
    .insertInto("shelves")
    .values({ space: store.space, kind, owner_key: ownerKey, ...added })
    .onConflict((conflict) =>
      conflict.columns(["owner_key", "kind"]).doUpdateSet((eb) => ({
        passage_count: eb("shelves.passage_count", "+", added.passage_count),
        term_count: eb("shelves.term_count", "+", added.term_count),
      })),
    )
    .returning(["key", "passage_count"])
    .executeTakeFirstOrThrow();

  const firstId = shelf.key * SHELF_SIZE + shelf.passage_count - passages.length;
  const rows = passages.map(({ row }, index) => ({ ...row, id: firstId + index }));
  for (const batch of chunks(rows, BATCH_SIZE)) await store.db.insertInto("passages").values(batch).execute();

  const prefix = termPrefix(store.space);
  const entries = passages.map((passage, index) => ({
    id: firstId + index,
    terms: unique(passage.terms).map((term) => prefix + term),
  }));
  await store.backend.textIndex.add(store.db, entries);
}
