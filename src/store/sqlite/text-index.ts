import { CompiledQuery, sql } from "kysely";
import type { TermGroup, TextIndex } from "../backend.js";
import { PARTITION_SIZE } from "../partitions.js";

const MIN_BULK_INSERT_ENTRIES = 100;

/** Uses SQLite's FTS5 as a plain inverted index. Terms arrive already normalized and separated by spaces, and
 *  FTS5 stores neither the original text nor the terms' positions. */
export const ftsIndex: TextIndex = {
  async create(db) {
    await sql`create virtual table passage_terms using fts5(
      terms, content='', detail=none, contentless_delete=1, tokenize="ascii tokenchars '+#.-_''~@'"
    )`.execute(db);
  },

  async add(db, entries) {
    // FTS5 writes a new index segment after each multi-row statement, so such a statement pays off only for
    // many rows.
    if (entries.length >= MIN_BULK_INSERT_ENTRIES) {
      const text =
        "insert into passage_terms (rowid, terms) select cast(key as integer), value from json_each(?)";
      // The JSON can be built by hand, because terms contain no character that needs escaping.
      const json = entries.map(({ id, terms }) => `"${id}":"${terms}"`).join();
      await db.executeQuery(CompiledQuery.raw(text, [`{${json}}`]));
      return;
    }
    for (const { id, terms } of entries)
      await db.executeQuery(
        CompiledQuery.raw("insert into passage_terms (rowid, terms) values (?, ?)", [id, terms]),
      );
  },

  async postings(db, { groups, among, range, partitions, filter, limit, newest }) {
    const matches = groups.map((group) =>
      among ? `(${matchAny(group)}) AND (${matchAny(among.terms)})` : matchAny(group),
    );
    const condition = filter && sql`${filter}`.compile(db);
    // Returning each group's ids as one concatenated value is several times as fast as returning a row for
    // each id.
    const text = `select (
      select cast(group_concat(id) as blob) from (
        select passage_terms.rowid as id from passage_terms
        ${condition ? `cross join passages on passages.id = passage_terms.rowid and ${condition.sql}` : ""}
        where passage_terms match groups.value and passage_terms.rowid >= ? and passage_terms.rowid < ?
        ${partitions ? `and passage_terms.rowid / ${PARTITION_SIZE} in (select value from json_each(?))` : ""}
        order by passage_terms.rowid ${newest ? "desc" : ""} limit ?
      )
    ) as ids from json_each(?) as groups`;
    const parameters = [
      ...(condition?.parameters ?? []),
      range.from,
      range.to,
      ...(partitions ? [partitions] : []),
      limit,
      matches,
    ];
    const { rows } = await db.executeQuery<{ ids: Uint8Array | null }>(CompiledQuery.raw(text, parameters));
    return rows.map(({ ids }) => (newest ? parseNumbers(ids).reverse() : parseNumbers(ids)));
  },

  async remove(db, ids) {
    await sql`delete from passage_terms where rowid in (${sql.join(ids)})`.execute(db);
  },

  async purge(db) {
    // FTS5 only marks a removed entry as deleted until its segment is rewritten. "optimize" rewrites every
    // segment.
    await sql`insert into passage_terms (passage_terms) values ('optimize')`.execute(db);
  },

  async size(db) {
    const { rows } = await sql<{ size: number }>`select count(*) as size from passage_terms`.execute(db);
    return rows[0]?.size ?? 0;
  },
};

/** Builds an FTS5 query that matches any term in a group. Terms never contain a quotation mark, so quoting
 *  them is enough to keep FTS5 from reading them as query syntax. */
function matchAny(group: TermGroup): string {
  return group.map((term) => (term.endsWith("*") ? `"${term.slice(0, -1)}"*` : `"${term}"`)).join(" OR ");
}

const COMMA = 44;
const ZERO = 48;

/** Parses comma-separated integers from ASCII bytes. This is twice as fast as `JSON.parse`. */
function parseNumbers(bytes: Uint8Array | null): number[] {
  if (!bytes) return [];
  const numbers: number[] = [];
  let number = 0;
  for (let index = 0; index < bytes.length; index += 1) {
    const byte = bytes[index] as number;
    if (byte === COMMA) {
      numbers.push(number);
      number = 0;
    } else number = number * 10 + (byte - ZERO);
  }
  numbers.push(number);
  return numbers;
}
