import { type RawBuilder, sql } from "kysely";
import type { PostingsRequest, TextIndex } from "../backend.js";
import { PARTITION_SIZE } from "../partitions.js";

/** Passage ids in one row. */
const BLOCK = 1024;
/** Every passage is under this term too, so that they can be counted. */
const ALL = " ";
const LAST_CHARACTER = "\u{10ffff}";

/** How the rows of a term are found, and what they are ordered by. */
interface Match {
  condition: RawBuilder<unknown>;
  block: RawBuilder<unknown>;
}

const WORD: Match = { condition: sql`term = wanted.term`, block: sql`block` };
const PREFIX: Match = {
  condition: sql`term >= wanted.term and term < wanted.term || ${LAST_CHARACTER}`,
  // "+ 0" keeps the planner from walking the whole table in block order to find a prefix.
  block: sql`block + 0`,
};

interface FoundRow {
  group: number;
  ids: number[] | null;
}

const isPrefix = (term: string): boolean => term.endsWith("*");

/** An inverted index in a plain table: for each term and each block of ids, the places in the block that hold
 *  it. Its primary key gives a term's ids in order and within a range, which a GIN index cannot. */
export const postingsIndex: TextIndex = {
  async create(db) {
    await sql`create table postings (term text collate "C", block bigint, places smallint[] not null, primary key (term, block)) with (fillfactor = 80)`.execute(
      db,
    );
    await sql`create index postings_by_block on postings (block)`.execute(db);
  },

  async add(db, entries) {
    const rows = new Map<string, { term: string; block: number; places: number[] }>();
    for (const { id, terms } of entries) {
      const block = Math.floor(id / BLOCK);
      for (const term of new Set([ALL, ...terms.split(" ")])) {
        const row = rows.get(`${block} ${term}`) ?? { term, block, places: [] };
        rows.set(`${block} ${term}`, row);
        row.places.push(id % BLOCK);
      }
    }
    await sql`insert into postings select * from json_to_recordset(${JSON.stringify([...rows.values()])}) as given (term text, block bigint, places smallint[])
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
    const blocks = sql`block = any (${[...new Set(ids.map((id) => Math.floor(id / BLOCK)))]}::bigint[])`;
    const gone = sql`array(select (id - block * ${sql.lit(BLOCK)})::smallint from unnest(${ids}::bigint[]) as id where id / ${sql.lit(BLOCK)} = block)`;
    await sql`update postings set places = array(select place from unnest(places) as place where place <> all (${gone})) where ${blocks} and places && ${gone}`.execute(
      db,
    );
    await sql`delete from postings where ${blocks} and places = '{}'`.execute(db);
  },

  // Removing leaves no row with a removed entry's terms.
  purge: async () => {},

  async size(db) {
    const { rows } = await sql<{
      size: number;
    }>`select coalesce(sum(cardinality(places)), 0) as size from postings where term = ${ALL}`.execute(db);
    return rows[0]?.size ?? 0;
  },
};

/** A row for each term, with at least `limit` of its ids in no order. Blocks are read whole, so that the database
 *  need not sort the places in them. */
function selectIds(
  wanted: readonly { group: number; term: string }[],
  { condition, block }: Match,
  { among, range, partitions, filter, limit, newest }: PostingsRequest,
): RawBuilder<FoundRow> {
  const size = sql.lit(BLOCK);
  const direction = newest ? sql`desc` : sql`asc`;
  const inPartitions = partitions
    ? sql`and block / ${sql.lit(PARTITION_SIZE / BLOCK)} = any (${partitions}::bigint[])`
    : sql``;
  const rows = sql`postings where ${condition} ${inPartitions}
    and ${block} between ${Math.floor(range.from / BLOCK)} and ${Math.floor(range.to / BLOCK)}`;
  // "offset 0" has a term's rows read in one pass, and not looked up for each of the known ids.
  const passages = among
    ? sql`select block, id from (select block, places from ${rows} offset 0) as term_rows
        join unnest(${`{${among.ids.filter((ids) => ids.length > 0).join()}}`}::bigint[]) as id on id / ${size} = block
        where (id % ${size})::smallint = any (places)`
    : sql`select block, block * ${size} + unnest(places) as id from ${rows} order by ${block} ${direction}`;
  const passesFilter = filter
    ? sql`and exists (select from passages where passages.id = held.id and ${filter} offset 0)`
    : sql``;
  return sql`select "group", (
    select array_to_json(array_agg(id)) from (
      select id from (${passages}) as held where id >= ${range.from} and id < ${range.to} ${passesFilter}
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
