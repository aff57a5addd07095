import { type RawBuilder, sql } from "kysely";
import type { TextIndex } from "../backend.js";
import { SHELF_SIZE } from "../shelves.js";

/** Passage ids in one row. */
const BLOCK = 1024;
/** Every passage is under this term too, so that they can be counted. */
const ALL = " ";
const LAST_CHARACTER = "\u{10ffff}";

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

  async postings(db, { groups, among, range, shelves, filter, limit, newest }) {
    const [id, order] = [sql`(p.block * ${sql.lit(BLOCK)} + place)`, newest ? sql`desc` : sql`asc`];
    const others = (match: RawBuilder<unknown>) =>
      sql`select unnest(q.places) from postings q where q.block = p.block and ${match}`;
    const rarer = among && [
      others(sql`q.term = any (${among.filter((term) => !isPrefix(term))}::text[])`),
      ...among.filter(isPrefix).map((term) => others(sql`starts_with(q.term, ${term.slice(0, -1)})`)),
    ];
    const places = rarer
      ? sql`(select unnest(p.places) intersect (${sql.join(rarer, sql` union all `)}))`
      : sql`unnest(p.places)`;
    const conditions = [
      sql`${id} >= ${range.from} and ${id} < ${range.to}`,
      ...(shelves ? [sql`p.block / ${sql.lit(SHELF_SIZE / BLOCK)} = any (${shelves}::bigint[])`] : []),
      ...(filter
        ? [sql`exists (select from passages where passages.id = ${id} and ${filter} offset 0)`]
        : []),
    ];
    const lookUp = (prefixes: boolean, match: RawBuilder<unknown>) => {
      const wanted = groups.flatMap((group, number) =>
        group
          .filter((term) => isPrefix(term) === prefixes)
          .map((term) => ({ number, term: prefixes ? term.slice(0, -1) : term })),
      );
      // "+ 0" keeps the planner from walking the whole table in block order to find a prefix.
      const block = prefixes ? sql`p.block + 0` : sql`p.block`;
      const within = sql`${block} between ${Math.floor(range.from / BLOCK)} and ${Math.floor(range.to / BLOCK)}`;
      return sql`select number, (
        select json_agg(id) from (
          select ${id} as id from postings p cross join lateral ${places} as kept (place) where ${match} and ${within} and ${sql.join(conditions, sql` and `)}
          order by ${block} ${order}, place ${order} limit ${limit}
        ) as found
      ) as ids from json_to_recordset(${JSON.stringify(wanted)}) as wanted (number int, term text collate "C")`;
    };
    const { rows } = await sql<{
      number: number;
      ids: number[] | null;
    }>`${lookUp(false, sql`p.term = wanted.term`)}
      union all ${lookUp(true, sql`p.term >= wanted.term and p.term < wanted.term || ${LAST_CHARACTER}`)}`.execute(
      db,
    );
    const found = groups.map((): number[][] => []);
    for (const { number, ids } of rows) if (ids) found[number]?.push(ids);
    return found.map((lists) => {
      const ids = [...new Set(lists.flat())].sort((a, b) => a - b);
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
