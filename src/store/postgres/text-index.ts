import { type RawBuilder, sql } from "kysely";
import type { PostingsRequest, TextIndex } from "../backend.js";
import { PARTITION_SIZE } from "../partitions.js";

/** Each row of the index covers a block of this many consecutive passage ids. */
const BLOCK_SIZE = 1024;
/** Every passage is also indexed under this term, so that the passages can be counted. */
const EVERY_PASSAGE_TERM = " ";
const HIGHEST_CHARACTER = "\u{10ffff}";

/** The condition that selects a term's rows, and the expression that orders them. */
interface TermMatch {
  condition: RawBuilder<unknown>;
  block: RawBuilder<unknown>;
}

const WORD: TermMatch = { condition: sql`term = wanted.term`, block: sql`block` };
const PREFIX: TermMatch = {
  condition: sql`term >= wanted.term and term < wanted.term || ${HIGHEST_CHARACTER}`,
  // Adding 0 stops the planner from scanning the whole table in block order to find a prefix.
  block: sql`block + 0`,
};

interface FoundRow {
  group: number;
  ids: number[] | null;
}

const isPrefix = (term: string): boolean => term.endsWith("*");

/** An inverted index in a plain table. There is one row for each term and block of passage ids. The row's
 *  `places` column lists the passages that contain the term, as offsets within the block. The primary key
 *  returns a term's ids in order and within a range, which a GIN index cannot do. */
export const postingsIndex: TextIndex = {
  async create(db) {
    await sql`create table postings (
      term text collate "C", block bigint, places smallint[] not null, primary key (term, block)
    ) with (fillfactor = 80)`.execute(db);
    await sql`create index postings_by_block on postings (block)`.execute(db);
  },

  async add(db, entries) {
    const rows = new Map<string, { term: string; block: number; places: number[] }>();
    for (const { id, terms } of entries) {
      const block = Math.floor(id / BLOCK_SIZE);
      for (const term of new Set([EVERY_PASSAGE_TERM, ...terms.split(" ")])) {
        const row = rows.get(`${block} ${term}`) ?? { term, block, places: [] };
        rows.set(`${block} ${term}`, row);
        row.places.push(id % BLOCK_SIZE);
      }
    }
    const json = JSON.stringify([...rows.values()]);
    await sql`insert into postings
      select * from json_to_recordset(${json}) as given (term text, block bigint, places smallint[])
      on conflict (term, block) do update set places = postings.places || excluded.places`.execute(db);
  },

  async postings(db, request) {
    const { groups, limit, newest } = request;
    const wanted = groups.flatMap((terms, group) => terms.map((term) => ({ group, term })));
    const words = wanted.filter(({ term }) => !isPrefix(term));
    const prefixes = wanted
      .filter(({ term }) => isPrefix(term))
      .map(({ group, term }) => ({ group, term: term.slice(0, -1) }));
    const selects = [
      ...(words.length > 0 ? [selectIds(words, WORD, request)] : []),
      ...(prefixes.length > 0 ? [selectIds(prefixes, PREFIX, request)] : []),
    ];
    if (selects.length === 0) return groups.map(() => []);

    const { rows } = await sql<FoundRow>`${sql.join(selects, sql` union all `)}`.execute(db);
    return groups.map((_, group) => {
      const ids = sortedDistinct(rows.flatMap((row) => (row.group === group && row.ids ? [row.ids] : [])));
      return newest ? ids.slice(-limit) : ids.slice(0, limit);
    });
  },

  async remove(db, ids) {
    const size = sql.lit(BLOCK_SIZE);
    const blocks = [...new Set(ids.map((id) => Math.floor(id / BLOCK_SIZE)))];
    const inBlocks = sql`block = any (${blocks}::bigint[])`;
    const removedPlaces = sql`array(
      select (id - block * ${size})::smallint from unnest(${ids}::bigint[]) as id
      where id / ${size} = block)`;
    await sql`update postings
      set places = array(select place from unnest(places) as place where place <> all (${removedPlaces}))
      where ${inBlocks} and places && ${removedPlaces}`.execute(db);
    await sql`delete from postings where ${inBlocks} and places = '{}'`.execute(db);
  },

  // There is nothing to purge, because `remove` already deletes the rows that become empty.
  purge: async () => {},

  async size(db) {
    const { rows } = await sql<{ size: number }>`
      select coalesce(sum(cardinality(places)), 0) as size
      from postings where term = ${EVERY_PASSAGE_TERM}`.execute(db);
    return rows[0]?.size ?? 0;
  },
};

/** Builds a query that returns one row for each term, with the term's passage ids in no particular order. It
 *  may return more than `limit` ids, because it reads whole blocks so that the database need not sort within
 *  them. */
function selectIds(
  wanted: readonly { group: number; term: string }[],
  { condition, block }: TermMatch,
  { among, range, partitions, filter, limit, newest }: PostingsRequest,
): RawBuilder<FoundRow> {
  const size = sql.lit(BLOCK_SIZE);
  const direction = newest ? sql`desc` : sql`asc`;
  const inPartitions = partitions
    ? sql`and block / ${sql.lit(PARTITION_SIZE / BLOCK_SIZE)} = any (${partitions}::bigint[])`
    : sql``;
  const rows = sql`postings where ${condition} ${inPartitions}
    and ${block} between ${Math.floor(range.from / BLOCK_SIZE)} and ${Math.floor(range.to / BLOCK_SIZE)}`;
  const knownIds = among && `{${among.ids.filter((ids) => ids.length > 0).join()}}`;
  // "offset 0" makes the planner read a term's rows in one pass, instead of looking them up for each known
  // id.
  const passages = knownIds
    ? sql`select block, id from (select block, places from ${rows} offset 0) as term_rows
        join unnest(${knownIds}::bigint[]) as id on id / ${size} = block
        where (id % ${size})::smallint = any (places)`
    : sql`select block, block * ${size} + unnest(places) as id from ${rows} order by ${block} ${direction}`;
  const passesFilter = filter
    ? sql`and exists (select from passages where passages.id = candidates.id and ${filter} offset 0)`
    : sql``;
  return sql`select "group", (
    select array_to_json(array_agg(id)) from (
      select id from (${passages}) as candidates
      where id >= ${range.from} and id < ${range.to} ${passesFilter}
      order by block ${direction} fetch first (${limit}::int) rows with ties
    ) as found
  ) as ids from json_to_recordset(${JSON.stringify(wanted)}) as wanted ("group" int, term text collate "C")`;
}

function sortedDistinct(lists: readonly (readonly number[])[]): number[] {
  const distinct: number[] = [];
  for (const id of Float64Array.from(([] as number[]).concat(...lists)).sort()) {
    if (id !== distinct.at(-1)) distinct.push(id);
  }
  return distinct;
}
