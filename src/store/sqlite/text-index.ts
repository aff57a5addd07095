import { CompiledQuery, sql } from "kysely";
import type { TermGroup, TextIndex } from "../backend.js";
import { SHELF_SIZE } from "../shelves.js";

/** FTS5 as a bare inverted index. Terms arrive ready-made and separated by spaces, and it keeps neither
 *  their text nor their positions. */
export const ftsIndex: TextIndex = {
  async create(db) {
    await sql`create virtual table passage_terms using fts5(
      terms, content='', detail=none, contentless_delete=1, tokenize="ascii tokenchars '+#.-_''~@'"
    )`.execute(db);
  },

  async add(db, entries) {
    // One row a statement: for a statement of several, FTS5 writes out a segment of its own.
    for (const { id, terms } of entries) {
      await db.executeQuery(
        CompiledQuery.raw("insert into passage_terms (rowid, terms) values (?, ?)", [id, terms.join(" ")]),
      );
    }
  },

  async postings(db, { groups, among, range, shelves, filter, limit, newest }) {
    const id = sql`passage_terms.rowid`;
    const onShelves = sql`and ${id} / ${SHELF_SIZE} in (select value from json_each(${JSON.stringify(shelves)}))`;
    const matches = groups.map((group) =>
      among ? `(${matchAny(group)}) AND (${matchAny(among)})` : matchAny(group),
    );
    // One text a group is several times as fast as one row an id.
    const { rows } = await sql<{ ids: string }>`select (
      select json_group_array(id) from (
        select ${id} as id from passage_terms
        ${filter ? sql`cross join passages on passages.id = ${id} and ${filter}` : sql``}
        where passage_terms match groups.value and ${id} >= ${range.from} and ${id} < ${range.to}
        ${shelves ? onShelves : sql``}
        order by ${id} ${newest ? sql`desc` : sql``} limit ${limit}
      )
    ) as ids from json_each(${JSON.stringify(matches)}) as groups`.execute(db);
    return rows.map(({ ids }) => (newest ? JSON.parse(ids).reverse() : JSON.parse(ids)));
  },

  async remove(db, ids) {
    await sql`delete from passage_terms where rowid in (${sql.join(ids)})`.execute(db);
  },

  async purge(db) {
    // A removed entry is only marked as such until its segment is written anew.
    await sql`insert into passage_terms (passage_terms) values ('optimize')`.execute(db);
  },

  async size(db) {
    const { rows } = await sql<{ size: number }>`select count(*) as size from passage_terms`.execute(db);
    return rows[0]?.size ?? 0;
  },
};

/** Terms hold no quotation mark, so nothing in them is read as FTS5's syntax. */
function matchAny(group: TermGroup): string {
  return group.map((term) => (term.endsWith("*") ? `"${term.slice(0, -1)}"*` : `"${term}"`)).join(" OR ");
}
