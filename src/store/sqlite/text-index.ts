import { CompiledQuery, sql } from "kysely";
import type { TextIndex } from "../backend.js";

/** FTS5 as a bare inverted index. Terms arrive ready-made and separated by spaces, and it keeps neither
 *  their text nor their positions. */
export const ftsIndex: TextIndex = {
  async create(db) {
    await sql`create virtual table passage_terms using fts5(
      terms, content='', detail=none, columnsize=1, tokenize="ascii tokenchars '+#.-_''~'"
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

  async postings(db, { term, range, filter, limit }) {
    const { rows } = await sql<{ ids: string }>`select json_group_array(id) as ids from (
      select passage_terms.rowid as id from passage_terms
      ${filter ? sql`cross join passages on passages.id = passage_terms.rowid and ${filter}` : sql``}
      where passage_terms match ${`"${term}"`}
      ${range ? sql`and passage_terms.rowid >= ${range.from} and passage_terms.rowid < ${range.to}` : sql``}
      order by passage_terms.rowid desc limit ${limit}
    )`.execute(db);
    return JSON.parse(rows[0]?.ids ?? "[]");
  },

  async size(db) {
    const { rows } = await sql<{ size: number }>`select count(*) as size from passage_terms`.execute(db);
    return rows[0]?.size ?? 0;
  },
};
