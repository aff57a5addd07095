import { hash } from "node:crypto";
import { sql } from "kysely";
import { insertRows } from "./bulk.js";
import { allConversations } from "./conversations.js";
import { indexFact, listFacts } from "./facts.js";
import { allFiles, indexChunks } from "./files.js";
import { queueReindexing, reindexStep } from "./reindex.js";
import type { Store } from "./store.js";
import { allSummaries, indexSummary } from "./summaries.js";
import type { Tables } from "./tables.js";

/** The tables that are copied, each with its sort columns. A table comes after the tables that it refers to.
 *  The search index, the vectors and the leases are not copied, since they are rebuilt. */
const SORT_COLUMNS = {
  conversations: "key",
  project_folders: "key",
  sessions: "key",
  messages: "key",
  summaries: "key",
  compactions: "conversation_key version",
  name_tallies: "conversation_key",
  files: "key",
  file_chunks: "key",
  file_summaries: "file_key type budget",
  facts: "key",
  fact_sources: "fact_key message_id",
  briefings: "space conversation_id",
  sources: "id space",
  imports: "space path",
  spending: "day space",
  mesh_nodes: "number",
  mesh_inbox: "key",
  mesh_outbox: "key",
  access_tokens: "hash",
  subjects: "issuer subject",
  shares: "space",
} satisfies Partial<Record<keyof Tables, string>>;

type Table = keyof typeof SORT_COLUMNS;
type Row = Record<string, unknown>;

const TABLES = Object.keys(SORT_COLUMNS) as Table[];
const PAGE_ROWS = 256;
const FILE_CHUNKS_PER_STEP = 16;

async function* readPages({ db }: Store, table: Table): AsyncIterable<Row[]> {
  const columns = SORT_COLUMNS[table].split(" ");
  const order = sql.join(columns.map((column) => sql.ref(column)));
  for (let afterLastRow = sql`true`; ; ) {
    const query = sql<Row>`
      select * from ${sql.table(table)} where ${afterLastRow} order by ${order} limit ${PAGE_ROWS}`;
    const { rows } = await query.execute(db);
    yield rows;
    if (rows.length < PAGE_ROWS) return;
    afterLastRow = sql`(${order}) > (${sql.join(columns.map((column) => rows.at(-1)?.[column]))})`;
  }
}

export async function isEmpty(store: Store): Promise<boolean> {
  for (const table of TABLES) {
    for await (const rows of readPages(store, table)) if (rows.length > 0) return false;
  }
  return true;
}

/** Returns each table's row count and a hash of its rows, for comparing a copy with its original. The
 *  `unindexed` column of files is ignored, since the copy indexes its files again. */
export async function fingerprints(store: Store): Promise<Record<string, { rows: number; digest: string }>> {
  const result: Record<string, { rows: number; digest: string }> = {};
  for (const table of TABLES) {
    const total = { rows: 0, digest: "" };
    for await (const rows of readPages(store, table)) {
      total.rows += rows.length;
      total.digest = hash(
        "sha256",
        total.digest + JSON.stringify(rows.map(({ unindexed: _, ...row }) => row)),
      );
    }
    result[table] = total;
  }
  return result;
}

/** Copies every space into an empty archive and builds the search index there. Call it inside a write on
 *  `to`. */
export async function copyArchive(from: Store, to: Store, progress: (rows: number) => void): Promise<void> {
  const spaces = new Set<string>();
  for (const table of TABLES) {
    for await (const rows of readPages(from, table)) {
      await insertRows(to, table, rows as never[]);
      for (const { space } of rows) if (typeof space === "string") spaces.add(space);
      progress(rows.length);
    }
  }
  await to.backend.advanceKeySequences(to.db);
  for (const space of spaces) await reindex(to.inSpace(space), progress);
}

async function reindex(store: Store, progress: (rows: number) => void): Promise<void> {
  for (const { key, message_count } of await allConversations(store)) {
    await queueReindexing(store, key);
    while (!(await reindexStep(store, key))) progress(0);
    progress(message_count);
    for (const summary of await allSummaries(store, key)) await indexSummary(store, summary, summary.key);
  }
  for (const fact of await listFacts(store, {})) await indexFact(store, fact);
  for (const { key } of await allFiles(store)) {
    const chunkCount = store.db
      .selectFrom("file_chunks")
      .select(store.db.fn.countAll<number>().as("count"))
      .where("file_key", "=", key);
    await store.db.updateTable("files").set({ unindexed: chunkCount }).where("key", "=", key).execute();
    while ((await indexChunks(store, key, FILE_CHUNKS_PER_STEP)) > 0) progress(0);
  }
}
