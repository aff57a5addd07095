import { type Expression, expressionBuilder, type SqlBool, sql } from "kysely";
import type { Role } from "../core/types.js";
import type { PostingsRequest, TermGroup } from "./backend.js";
import { oneOf } from "./bulk.js";
import { ALL_PASSAGES, type IdRange, PARTITION_SIZE, partitionOf, sectionRange } from "./partitions.js";
import { termPrefix } from "./passages.js";
import { prepared } from "./prepared.js";
import type { Store } from "./store.js";
import type { Partition, Passage, Tables } from "./tables.js";
import type { TurnSize } from "./turns.js";

// A search uses these queries to read passages, the short spans of text that are indexed. `partitions.ts`
// explains how a passage's id encodes its section and its partition.

/** The part of the index to search: a range of passage ids, optionally limited to some of its partitions. */
export interface Area {
  range: IdRange;
  partitions?: readonly number[] | undefined;
  /** The shared space to search. By default the store's own space is searched. */
  space?: string | undefined;
}

export interface PassageFilter {
  role?: Role | undefined;
  after?: number | undefined;
  before?: number | undefined;
  part?: "command" | undefined;
  /** The ids of the turns whose passages are kept. */
  turns?: ReadonlySet<number> | undefined;
}

export type AreaSize = Pick<Partition, "passage_count" | "term_count" | "embedded_count">;

function selectPartitions(store: Store, { range, partitions, space = store.space }: Area) {
  const query = store.db
    .selectFrom("shelves")
    .where("space", "=", space)
    .where("key", ">=", partitionOf(range.from))
    .where("key", "<=", partitionOf(range.to - 1));
  return partitions ? query.where(oneOf(store, "key", partitions)) : query;
}

const SIZE_COLUMNS = (["passage_count", "term_count", "embedded_count"] as const).map((count) =>
  sql<number>`coalesce(sum(${sql.ref(count)}), 0)`.as(count),
);

const measureRange = prepared(
  ({ db }, { space, first, last }: { space: string; first: number; last: number }) =>
    db
      .selectFrom("shelves")
      .select(SIZE_COLUMNS)
      .where("space", "=", space)
      .where("key", ">=", first)
      .where("key", "<=", last),
);

/** Returns the total counts of passages, terms and vectors in an area. */
export async function measureArea(store: Store, area: Area): Promise<AreaSize> {
  const { from, to } = area.range;
  const { space = store.space } = area;
  const [size] = area.partitions
    ? await selectPartitions(store, area).select(SIZE_COLUMNS).execute()
    : await measureRange(store, { space, first: partitionOf(from), last: partitionOf(to - 1) });
  return size as AreaSize;
}

export async function partitionsIn(store: Store, area: Area): Promise<number[]> {
  return (await selectPartitions(store, area).select("key").execute()).map(({ key }) => key);
}

function filterCondition(
  store: Store,
  { role, after, before, part, turns }: PassageFilter,
): Expression<SqlBool> | undefined {
  const eb = expressionBuilder<Tables, "passages">();
  const conditions = [
    ...(role ? [eb("passages.role", "=", role)] : []),
    ...(part ? [eb("passages.part", "=", part)] : []),
    ...(turns ? [oneOf(store, "passages.turn_id", [...turns])] : []),
    ...(after === undefined ? [] : [eb("passages.timestamp", ">=", after)]),
    ...(before === undefined ? [] : [eb("passages.timestamp", "<", before)]),
  ];
  return conditions.length > 0 ? eb.and(conditions) : undefined;
}

/** Returns whether a passage satisfies a filter. It mirrors `filterCondition` for rows that are already
 *  loaded. */
export function passes(passage: Passage, filter: PassageFilter): boolean {
  const { role, part, turns, after = -Infinity, before = Infinity } = filter;
  return (
    (!role || passage.role === role) &&
    (!part || passage.part === part) &&
    (!turns || (passage.turn_id !== null && turns.has(passage.turn_id))) &&
    passage.timestamp >= after &&
    passage.timestamp < before
  );
}

/** Returns, for each group of terms, the ids of the passages that contain any of them, in ascending order. */
export function postings(
  store: Store,
  request: Omit<PostingsRequest, "filter"> & Pick<Area, "space">,
  filter: PassageFilter,
): Promise<number[][]> {
  const prefix = termPrefix(request.space ?? store.space);
  const withPrefix = (group: TermGroup): TermGroup => group.map((term) => prefix + term);
  const { range, partitions, groups, among, limit, newest } = request;
  return store.backend.textIndex.postings(store.db, {
    groups: groups.map(withPrefix),
    among: among && { ...among, terms: withPrefix(among.terms) },
    range,
    partitions,
    filter: filterCondition(store, filter),
    limit,
    newest,
  });
}

const selectById = prepared((store, { ids }: { ids: readonly number[] }) =>
  store.db
    .selectFrom("passages")
    .selectAll()
    .where(oneOf(store, "id", ids)),
);

export async function passagesById(store: Store, ids: readonly number[]): Promise<Passage[]> {
  return ids.length > 0 ? selectById(store, { ids }) : [];
}

/** Matches ASCII words separated by single spaces, such as "read file" in "read file()". */
const PLAIN_WORDS = /[a-z\d]+(?: [a-z\d]+)*/gi;

/** Narrows passage ids to those that may contain a phrase. It takes the phrase's longest run of plain words,
 *  and drops the passages of each message that lacks that run. The database can check this without returning
 *  any text. Passages of other items, such as files, are all kept. */
export async function passagesLike(store: Store, ids: readonly number[], phrase: string): Promise<number[]> {
  const [longestRun = ""] = (phrase.match(PLAIN_WORDS) ?? []).sort((a, b) => b.length - a.length);
  const pattern = `%${longestRun.replaceAll(" ", "_")}%`;
  const like = store.backend.engine === "postgres" ? "ilike" : "like";
  const matchingMessages = store.db
    .selectFrom("messages")
    .select("key")
    .where(
      "key",
      "in",
      store.db
        .selectFrom("passages")
        .select("item_key")
        .where(oneOf(store, "id", ids)),
    )
    .where((eb) => eb("content", like, pattern).or("tool_calls", like, pattern));
  const rows = await store.db
    .selectFrom("passages")
    .select("id")
    .where(oneOf(store, "id", ids))
    // Passages beyond the section `tool` are not parts of a message's text, so they are all kept.
    .where((eb) => eb("id", ">=", sectionRange("tool").to).or("item_key", "in", matchingMessages))
    .execute();
  return rows.map(({ id }) => id);
}

/** Returns a turn's first passage that passes the filter. Bulk tool output is not considered. */
export function openingPassage(
  store: Store,
  turn: TurnSize,
  filter: PassageFilter,
): Promise<Passage | undefined> {
  return store.db
    .selectFrom("passages")
    .selectAll()
    .where("id", ">=", turn.first_passage)
    .where("id", "<", turn.first_passage + turn.passage_count)
    .where(filterCondition(store, { ...filter, turns: undefined }) ?? sql.lit(true))
    .orderBy("id")
    .limit(1)
    .executeTakeFirst();
}

function selectPassages(store: Store, area: Area, filter: PassageFilter) {
  return store.db
    .selectFrom("passages")
    .selectAll("passages")
    .where("id", ">=", area.range.from)
    .where("id", "<", area.range.to)
    .where((eb) => eb(eb("id", "/", PARTITION_SIZE), "in", selectPartitions(store, area).select("key")))
    .where(filterCondition(store, filter) ?? sql.lit(true));
}

/** Returns the passages of an area that pass the filter, highest id first. */
export function passagesByIdDesc(
  store: Store,
  area: Area,
  filter: PassageFilter,
  limit: number,
): Promise<Passage[]> {
  return selectPassages(store, area, filter).orderBy("id", "desc").limit(limit).execute();
}

/** Returns the passages of an area that pass the filter, latest timestamp first. */
export function passagesByTimeDesc(
  store: Store,
  area: Area,
  filter: PassageFilter,
  limit: number,
): Promise<Passage[]> {
  return selectPassages(store, area, filter)
    .orderBy("timestamp", "desc")
    .orderBy("id", "desc")
    .limit(limit)
    .execute();
}

/** Returns the passages of an area that pass the filter and start an item's text, earliest first. Error lines
 *  are left out. */
export function firstPassages(
  store: Store,
  area: Area,
  filter: PassageFilter,
  limit: number,
): Promise<Passage[]> {
  return selectPassages(store, area, filter)
    .where("start_offset", "=", 0)
    .where("part", "is distinct from", "error")
    .orderBy("timestamp")
    .orderBy("id")
    .limit(limit)
    .execute();
}

/** Returns the ids of the first passages in a range, from any space, each with its space. */
export function passagesAfter(
  { db }: Store,
  range: IdRange,
  limit: number,
): Promise<{ id: number; space: string }[]> {
  return db
    .selectFrom("passages")
    .select("id")
    .select(sql<string>`(select space from shelves where key = id / ${sql.lit(PARTITION_SIZE)})`.as("space"))
    .where("id", ">=", range.from)
    .where("id", "<", range.to)
    .orderBy("id")
    .limit(limit)
    .execute();
}

/** Returns whether any passage contains a term, either in the store's own space or in all spaces. */
export async function isIndexed(store: Store, term: string, scope: "own" | "all"): Promise<boolean> {
  const spaces =
    scope === "own" ? [store] : await store.db.selectFrom("shelves").select("space").distinct().execute();
  const request = {
    groups: [spaces.map(({ space }) => termPrefix(space) + term)],
    range: ALL_PASSAGES,
    limit: 1,
  };
  if (spaces.length === 0) return false;
  const [ids = []] = await store.backend.textIndex.postings(store.db, request);
  return ids.length > 0;
}
