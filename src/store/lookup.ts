import { type Expression, expressionBuilder, type SqlBool, sql } from "kysely";
import { chunks } from "../core/lists.js";
import type { Kind, Role } from "../core/types.js";
import { SHELF_SIZE, termPrefix } from "./passages.js";
import { BATCH_SIZE, type Store } from "./store.js";
import type { Passage, Shelf, Tables } from "./tables.js";

export interface ShelfFilter {
  kinds: readonly Kind[];
  conversation_key?: number | undefined;
  projects?: readonly string[] | undefined;
}

export interface PassageFilter {
  role?: Role | undefined;
  after?: number | undefined;
  before?: number | undefined;
}

export function findShelves(
  store: Store,
  { kinds, conversation_key, projects }: ShelfFilter,
): Promise<Shelf[]> {
  let query = store.db
    .selectFrom("shelves")
    .selectAll()
    .where("space", "=", store.space)
    .where("kind", "in", kinds);
  // A file belongs to no conversation and no project.
  if (conversation_key !== undefined || projects) query = query.where("kind", "!=", "file");
  if (conversation_key !== undefined) query = query.where("owner_key", "=", conversation_key);
  if (projects) {
    const conversations = store.db.selectFrom("conversations").select("key").where("project", "in", projects);
    query = query.where("owner_key", "in", conversations);
  }
  return query.execute();
}

function condition({ role, after, before }: PassageFilter): Expression<SqlBool> | undefined {
  const eb = expressionBuilder<Tables, "passages">();
  const parts = [
    ...(role ? [eb("passages.role", "=", role)] : []),
    ...(after === undefined ? [] : [eb("passages.timestamp", ">=", after)]),
    ...(before === undefined ? [] : [eb("passages.timestamp", "<", before)]),
  ];
  return parts.length > 0 ? eb.and(parts) : undefined;
}

/** The ids of the passages that hold a term: on one shelf, or anywhere in the space. */
export function postings(
  store: Store,
  term: string,
  shelf: Shelf | undefined,
  filter: PassageFilter,
): Promise<number[]> {
  return store.backend.textIndex.postings(store.db, {
    term: termPrefix(store.space) + term,
    range: shelf && { from: shelf.key * SHELF_SIZE, to: (shelf.key + 1) * SHELF_SIZE },
    filter: condition(filter),
    limit: Number.MAX_SAFE_INTEGER,
  });
}

export async function passagesById(store: Store, ids: readonly number[]): Promise<Passage[]> {
  const found: Passage[] = [];
  for (const batch of chunks(ids, BATCH_SIZE)) {
    found.push(...(await store.db.selectFrom("passages").selectAll().where("id", "in", batch).execute()));
  }
  return found;
}

/** The first passage of each item on a shelf that passes the filter, oldest first. */
export function firstPassages(
  store: Store,
  shelf: Shelf,
  filter: PassageFilter,
  limit: number,
): Promise<Passage[]> {
  return store.db
    .selectFrom("passages")
    .selectAll()
    .where("id", ">=", shelf.key * SHELF_SIZE)
    .where("id", "<", (shelf.key + 1) * SHELF_SIZE)
    .where("start_offset", "=", 0)
    .where(condition(filter) ?? sql.lit(true))
    .orderBy("timestamp")
    .limit(limit)
    .execute();
}
