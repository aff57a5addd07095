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

/** A range of passage ids, or only some of the partitions in it. */
export interface Area {
  range: IdRange;
  partitions?: readonly number[] | undefined;
  /** The shared space that it is in. By default it is in the store's own. */
  space?: string | undefined;
}

export interface PassageFilter {
  role?: Role | undefined;
  after?: number | undefined;
  before?: number | undefined;
  part?: "command" | undefined;
  /** By id. */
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

const SIZES = (["passage_count", "term_count", "embedded_count"] as const).map((count) =>
  sql<number>`coalesce(sum(${sql.ref(count)}), 0)`.as(count),
);

const measureRange = prepared(
  ({ db }, { space, first, last }: { space: string; first: number; last: number }) =>
    db
      .selectFrom("shelves")
      .select(SIZES)
      .where("space", "=", space)
      .where("key", ">=", first)
      .where("key", "<=", last),
);

export async function measureArea(store: Store, area: Area): Promise<AreaSize> {
  const { from, to } = area.range;
  const { space = store.space } = area;
  const [size] = area.partitions
    ? await selectPartitions(store, area).select(SIZES).execute()
    : await measureRange(store, { space, first: partitionOf(from), last: partitionOf(to - 1) });
  return size as AreaSize;
}

export async function partitionsIn(store: Store, area: Area): Promise<number[]> {
  return (await selectPartitions(store, area).select("key").execute()).map(({ key }) => key);
}

function condition(
  store: Store,
  { role, after, before, part, turns }: PassageFilter,
): Expression<SqlBool> | undefined {
  const eb = expressionBuilder<Tables, "passages">();
  const parts = [
    ...(role ? [eb("passages.role", "=", role)] : []),
    ...(part ? [eb("passages.part", "=", part)] : []),
    ...(turns ? [oneOf(store, "passages.turn_id", [...turns])] : []),
    ...(after === undefined ? [] : [eb("passages.timestamp", ">=", after)]),
    ...(before === undefined ? [] : [eb("passages.timestamp", "<", before)]),
  ];
  return parts.length > 0 ? eb.and(parts) : undefined;
}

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

/** For each group of terms, the ids of the passages that hold one, in ascending order. */
export function postings(
  store: Store,
  request: Omit<PostingsRequest, "filter"> & Pick<Area, "space">,
  filter: PassageFilter,
): Promise<number[][]> {
  const prefix = termPrefix(request.space ?? store.space);
  const inSpace = (group: TermGroup): TermGroup => group.map((term) => prefix + term);
  const { range, partitions, groups, among, limit, newest } = request;
  return store.backend.textIndex.postings(store.db, {
    groups: groups.map(inSpace),
    among: among && { ...among, terms: inSpace(among.terms) },
    range,
    partitions,
    filter: condition(store, filter),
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

/** Those of some passages that may hold a phrase. It rules out the messages that lack the phrase's longest
 *  run of plain words, which the database can do without handing over their text. */
export async function passagesLike(store: Store, ids: readonly number[], phrase: string): Promise<number[]> {
  const [run = ""] = (phrase.match(/[a-z\d]+(?: [a-z\d]+)*/gi) ?? []).sort((a, b) => b.length - a.length);
  const pattern = `%${run.replaceAll(" ", "_")}%`;
  const like = store.backend.engine === "postgres" ? "ilike" : "like";
  const holding = store.db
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
    .where((eb) => eb("id", ">=", sectionRange("tool").to).or("item_key", "in", holding))
    .execute();
  return rows.map(({ id }) => id);
}

/** The first thing said in a turn that passes the filter. */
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
    .where(condition(store, { ...filter, turns: undefined }) ?? sql.lit(true))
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
    .where(condition(store, filter) ?? sql.lit(true));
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

/** The same by their time, the latest first. */
export function latestPassages(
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

/** The earliest passages of an area that open an item and pass the filter. */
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

/** Over all spaces: the first passages in a range. */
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

/** Whether any passage of any space holds a term. */
export async function isIndexed(store: Store, term: string, where: "own" | "all"): Promise<boolean> {
  const spaces =
    where === "own" ? [store] : await store.db.selectFrom("shelves").select("space").distinct().execute();
  const request = {
    groups: [spaces.map(({ space }) => termPrefix(space) + term)],
    range: ALL_PASSAGES,
    limit: 1,
  };
  return (
    spaces.length > 0 && ((await store.backend.textIndex.postings(store.db, request))[0] ?? []).length > 0
  );
}
