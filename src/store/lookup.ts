import { type Expression, expressionBuilder, type SqlBool, sql } from "kysely";
import { chunks } from "../core/lists.js";
import type { Role } from "../core/types.js";
import type { PostingsRequest, TermGroup } from "./backend.js";
import { termPrefix } from "./passages.js";
import { type IdRange, SHELF_SIZE, shelfOf } from "./shelves.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Passage, Shelf, Tables } from "./tables.js";

/** A range of passage ids, or only some of the shelves in it. */
export interface Area {
  range: IdRange;
  shelves?: readonly number[] | undefined;
}

export interface PassageFilter {
  role?: Role | undefined;
  after?: number | undefined;
  before?: number | undefined;
}

export type AreaSize = Pick<Shelf, "passage_count" | "term_count" | "embedded_count">;

function selectShelves(store: Store, { range, shelves }: Area) {
  const query = store.db
    .selectFrom("shelves")
    .where("space", "=", store.space)
    .where("key", ">=", shelfOf(range.from))
    .where("key", "<=", shelfOf(range.to - 1));
  // Written out, since a project can have more conversations than a statement can have parameters.
  return shelves ? query.where("key", "in", sql<number>`(${sql.raw(shelves.join())})`) : query;
}

export function measureArea(store: Store, area: Area): Promise<AreaSize> {
  const counts = ["passage_count", "term_count", "embedded_count"] as const;
  return selectShelves(store, area)
    .select((eb) => counts.map((count) => eb.fn.coalesce(eb.fn.sum<number>(count), eb.lit(0)).as(count)))
    .executeTakeFirstOrThrow();
}

export async function shelvesIn(store: Store, area: Area): Promise<number[]> {
  return (await selectShelves(store, area).select("key").execute()).map(({ key }) => key);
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

export function passes(
  passage: Passage,
  { role, after = -Infinity, before = Infinity }: PassageFilter,
): boolean {
  return (!role || passage.role === role) && passage.timestamp >= after && passage.timestamp < before;
}

/** For each group of terms, the ids of the passages that hold one, in ascending order. */
export function postings(
  store: Store,
  request: Omit<PostingsRequest, "filter">,
  filter: PassageFilter,
): Promise<number[][]> {
  const prefix = termPrefix(store.space);
  const inSpace = (group: TermGroup): TermGroup => group.map((term) => prefix + term);
  const { range, shelves, groups, among, limit, newest } = request;
  return store.backend.textIndex.postings(store.db, {
    groups: groups.map(inSpace),
    among: among && inSpace(among),
    range,
    shelves,
    filter: condition(filter),
    limit,
    newest,
  });
}

export async function passagesById(store: Store, ids: readonly number[]): Promise<Passage[]> {
  const found: Passage[] = [];
  for (const batch of chunks(ids, BATCH_SIZE)) {
    found.push(
      ...(await store.db.selectFrom("passages").selectAll().where("id", "in", padded(batch)).execute()),
    );
  }
  return found;
}

function selectPassages(store: Store, area: Area, filter: PassageFilter) {
  return store.db
    .selectFrom("passages")
    .selectAll("passages")
    .where("id", ">=", area.range.from)
    .where("id", "<", area.range.to)
    .where((eb) => eb(eb("id", "/", SHELF_SIZE), "in", selectShelves(store, area).select("key")))
    .where(condition(filter) ?? sql.lit(true));
}

/** The last passages of an area that pass the filter, the highest id first. */
export function lastPassages(
  store: Store,
  area: Area,
  filter: PassageFilter,
  limit: number,
): Promise<Passage[]> {
  return selectPassages(store, area, filter).orderBy("id", "desc").limit(limit).execute();
}

/** The earliest passages of an area that open an item and pass the filter. */
export function firstPassages(
  store: Store,
  area: Area,
  filter: PassageFilter,
  limit: number,
): Promise<Passage[]> {
  return selectPassages(store, area, filter)
    .where("start_offset", "=", 0)
    .orderBy("timestamp")
    .orderBy("id")
    .limit(limit)
    .execute();
}

/** Whether any passage of any space holds a term. */
export async function isIndexed(store: Store, term: string): Promise<boolean> {
  const spaces = await store.db.selectFrom("shelves").select("space").distinct().execute();
  const request = {
    groups: [spaces.map(({ space }) => termPrefix(space) + term)],
    range: { from: 0, to: Number.MAX_SAFE_INTEGER },
    limit: 1,
  };
  return (
    spaces.length > 0 && ((await store.backend.textIndex.postings(store.db, request))[0] ?? []).length > 0
  );
}
