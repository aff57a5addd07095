import { createHash } from "node:crypto";
import { DAY } from "../core/clock.js";
import { chunks, sum } from "../core/lists.js";
import { memoize } from "../core/memoize.js";
import { LOCAL_SPACE } from "../core/types.js";
import { dateTerms, findDates } from "../text/date-mentions.js";
import { splitSpans } from "../text/passages.js";
import { kinEntries, speakerTerms, terms } from "../text/terms.js";
import { insertRows } from "./bulk.js";
import { type Section, sectionOf, shelfRange } from "./shelves.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Passage } from "./tables.js";

/** What goes before each term of a space in the index, so that no space finds or counts another's. */
export function termPrefix(space: string): string {
  return space === LOCAL_SPACE ? "" : `~${createHash("sha256").update(space).digest("hex").slice(0, 16)}`;
}

export interface Shelvable
  extends Pick<Passage, "item_key" | "timestamp">,
    Partial<Pick<Passage, "session_key" | "role">> {
  text: string;
  /** Where the part to be shelved starts. */
  from?: number;
  speaker?: string | null;
}

/** Makes items searchable: cuts them into passages and appends those to a shelf. */
export async function shelve(store: Store, key: number, items: readonly Shelvable[]): Promise<void> {
  const { from: firstOnShelf } = shelfRange(key);
  const passages = items.flatMap((item) => cut(item, sectionOf(firstOnShelf)));
  if (passages.length === 0) return;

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

  const firstId = firstOnShelf + shelf.passage_count - passages.length;
  await insertRows(
    store,
    "passages",
    passages.map(({ row }, index) => ({ id: firstId + index, ...row })),
  );

  const prefix = termPrefix(store.space);
  const entries = passages.map((passage, index) => ({
    id: firstId + index,
    terms: prefix ? passage.terms.map((term) => prefix + term) : passage.terms,
  }));
  await store.backend.textIndex.add(store.db, entries);
}

const dayTerms = memoize(100, (day) => dateTerms({ start: Number(day) * DAY, end: (Number(day) + 1) * DAY }));

/** Beside its words, a passage is indexed under its day. What was said is also indexed under its speaker
 *  and the dates that it speaks of. Days are UTC's, so that an entry depends on no setting. */
function cut(item: Shelvable, section: Section): { row: Omit<Passage, "id">; terms: string[] }[] {
  const { item_key, timestamp, session_key = null, role = null, from = 0 } = item;
  if (from >= item.text.length) return [];
  const spoken = section === "said";
  const common = dayTerms(String(Math.floor(timestamp / DAY))).concat(speakerTerms(item.speaker ?? ""));
  return splitSpans(item.text.slice(from)).map(({ start, end }) => {
    const text = item.text.slice(from + start, from + end);
    const found = terms(text);
    const mentioned = spoken ? findDates(text, timestamp).flatMap(({ period }) => dateTerms(period)) : [];
    // A tool's output is searched for its exact strings.
    const kin = section === "tool" ? [] : kinEntries(found);
    return {
      terms: found.concat(kin, common, mentioned),
      row: {
        item_key,
        start_offset: from + start,
        end_offset: from + end,
        term_count: found.length,
        timestamp,
        asks: Number(spoken && /[?？](?!\w)/.test(text)),
        session_key,
        role,
      },
    };
  });
}

export async function eraseShelf(store: Store, key: number): Promise<void> {
  const { from, to } = shelfRange(key);
  const rows = await store.db
    .selectFrom("passages")
    .select("id")
    .where("id", ">=", from)
    .where("id", "<", to)
    .execute();
  await erasePassages(
    store,
    rows.map(({ id }) => id),
  );
  await store.db.deleteFrom("shelves").where("key", "=", key).execute();
}

/** Takes some items off a shelf. The others keep their places. */
export async function unshelve(store: Store, key: number, itemKeys: ReadonlySet<number>): Promise<void> {
  const { from, to } = shelfRange(key);
  const all = await store.db
    .selectFrom("passages")
    .select(["id", "item_key"])
    .where("id", ">=", from)
    .where("id", "<", to)
    .execute();
  const ids = all.filter(({ item_key }) => itemKeys.has(item_key)).map(({ id }) => id);
  await erasePassages(store, ids);
  await store.db
    .updateTable("shelves")
    .set((eb) => ({ erased_count: eb("erased_count", "+", ids.length) }))
    .where("key", "=", key)
    .execute();
}

async function erasePassages({ db, backend }: Store, ids: readonly number[]): Promise<void> {
  for (const batch of chunks(ids, BATCH_SIZE)) {
    await backend.textIndex.remove(db, padded(batch));
    await db.deleteFrom("vectors").where("passage_id", "in", padded(batch)).execute();
    await db.deleteFrom("passages").where("id", "in", padded(batch)).execute();
  }
}
