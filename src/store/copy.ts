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

/** Each table that is copied, after those that it refers to, with the columns that order its rows. The search
 *  index, the vectors and the leases are made anew. */
const COPIED = {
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

type Table = keyof typeof COPIED;
type Row = Record<string, unknown>;

const TABLES = Object.keys(COPIED) as Table[];
const PAGE = 256;

async function* pages({ db }: Store, table: Table): AsyncIterable<Row[]> {
  const columns = COPIED[table].split(" ");
  const order = sql.join(columns.map((column) => sql.ref(column)));
  for (let after = sql`true`; ; ) {
    const { rows } =
      await sql<Row>`select * from ${sql.table(table)} where ${after} order by ${order} limit ${PAGE}`.execute(
        db,
      );
    yield rows;
    if (rows.length < PAGE) return;
    after = sql`(${order}) > (${sql.join(columns.map((column) => rows.at(-1)?.[column]))})`;
  }
}

export async function isEmpty(store: Store): Promise<boolean> {
  for (const table of TABLES) for await (const rows of pages(store, table)) if (rows.length > 0) return false;
  return true;
}

/** For each table, how many rows it has and a digest of them all. How far a file is indexed is left out. */
export async function fingerprints(store: Store): Promise<Record<string, { rows: number; digest: string }>> {
  const result: Record<string, { rows: number; digest: string }> = {};
  for (const table of TABLES) {
    const total = { rows: 0, digest: "" };
    for await (const rows of pages(store, table)) {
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

/** Copies every space into an empty archive, inside the caller's write. */
export async function copyArchive(from: Store, to: Store, progress: (rows: number) => void): Promise<void> {
  const spaces = new Set<string>();
  for (const table of TABLES) {
    for await (const rows of pages(from, table)) {
      await insertRows(to, table, rows as never[]);
      for (const { space } of rows) if (typeof space === "string") spaces.add(space);
      progress(rows.length);
    }
  }
  await to.backend.adoptKeys(to.db);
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
    const chunks = store.db
      .selectFrom("file_chunks")
      .select(store.db.fn.countAll<number>().as("count"))
      .where("file_key", "=", key);
    await store.db.updateTable("files").set({ unindexed: chunks }).where("key", "=", key).execute();
    while ((await indexChunks(store, key, 16)) > 0) progress(0);
  }
}
