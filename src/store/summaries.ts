import type { Selectable } from "kysely";
import { chunks } from "../core/lists.js";
import type { Compaction, Summary } from "../core/types.js";
import { partitionKey } from "./partitions.js";
import { addPassages } from "./passages.js";
import { BATCH_SIZE, type Store } from "./store.js";
import type { Tables } from "./tables.js";

function fromRow(row: Selectable<Tables["summaries"]>): Summary & { key: number } {
  return { ...row, child_ids: JSON.parse(row.child_ids), fitted: row.fitted === 1 };
}

export async function insertSummary(store: Store, summary: Summary): Promise<void> {
  const { key } = await store.db
    .insertInto("summaries")
    .values({ ...summary, child_ids: JSON.stringify(summary.child_ids), fitted: Number(summary.fitted) })
    .returning("key")
    .executeTakeFirstOrThrow();
  await indexSummary(store, summary, key);
}

export async function indexSummary(store: Store, summary: Summary, key: number): Promise<void> {
  const item = { item_key: key, text: summary.content, timestamp: summary.ended_at };
  await addPassages(store, partitionKey("summary", summary.conversation_key), [item]);
}

/** Returns the summaries with the given ids, in order of position. Ids from other spaces are ignored. */
export async function findSummaries(store: Store, ids: readonly string[]): Promise<Summary[]> {
  const found: Summary[] = [];
  for (const batch of chunks(ids, BATCH_SIZE)) {
    const rows = await store.db
      .selectFrom("summaries")
      .innerJoin("conversations", "conversations.key", "summaries.conversation_key")
      .selectAll("summaries")
      .where("conversations.space", "=", store.space)
      .where("summaries.id", "in", batch)
      .execute();
    found.push(...rows.map(fromRow));
  }
  return found.sort((a, b) => a.start_position - b.start_position);
}

export async function summariesByKey(
  store: Store,
  keys: readonly number[],
): Promise<(Summary & { key: number })[]> {
  return (await store.db.selectFrom("summaries").selectAll().where("key", "in", keys).execute()).map(fromRow);
}

/** Returns the summary that covers the most messages, among those that begin exactly at `start` and do not go
 *  past `end`. A summary that was cut to fit one context is skipped, since other summaries must not be built
 *  on it. */
export async function longestSummary(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): Promise<Summary | undefined> {
  const row = await store.db
    .selectFrom("summaries")
    .selectAll()
    .where("conversation_key", "=", conversationKey)
    .where("start_position", "=", start)
    .where("end_position", "<=", end)
    .where("fitted", "=", 0)
    .orderBy("end_position", "desc")
    .orderBy("key", "desc")
    .limit(1)
    .executeTakeFirst();
  return row && fromRow(row);
}

export interface CompactionFilter {
  version?: number | undefined;
  /** Keeps the compactions that were made for a token budget in this range. Null keeps the compactions that a
   *  caller requested explicitly, which have no budget. */
  budget?: [number, number] | null;
  /** Keeps the compactions that were made when the conversation had at most this many messages. */
  message_count?: number;
}

/** Returns the conversation's latest compaction that passes the filter. */
export async function findCompaction(
  store: Store,
  conversationKey: number,
  { version, budget, message_count }: CompactionFilter = {},
): Promise<Compaction | undefined> {
  let query = store.db.selectFrom("compactions").selectAll().where("conversation_key", "=", conversationKey);
  if (version !== undefined) query = query.where("version", "=", version);
  if (budget === null) query = query.where("budget", "is", null);
  if (budget) query = query.where("budget", ">=", budget[0]).where("budget", "<=", budget[1]);
  if (message_count !== undefined) query = query.where("message_count", "<=", message_count);
  const row = await query.orderBy("version", "desc").limit(1).executeTakeFirst();
  return row && { ...row, summary_ids: JSON.parse(row.summary_ids) };
}

/** Stores a compaction under the conversation's next version number. */
export async function insertCompaction(
  store: Store,
  fields: Omit<Compaction, "version">,
): Promise<Compaction> {
  const version = ((await findCompaction(store, fields.conversation_key))?.version ?? 0) + 1;
  await store.db
    .insertInto("compactions")
    .values({ ...fields, version, summary_ids: JSON.stringify(fields.summary_ids) })
    .execute();
  return { ...fields, version };
}

/** Returns a conversation's summaries in the order in which they were stored, so children precede parents. */
export async function allSummaries(
  store: Store,
  conversationKey: number,
): Promise<(Summary & { key: number })[]> {
  const query = store.db.selectFrom("summaries").selectAll().where("conversation_key", "=", conversationKey);
  return (await query.orderBy("key").execute()).map(fromRow);
}

export async function allCompactions(
  store: Store,
  conversationKey: number,
  fromVersion = 0,
): Promise<Compaction[]> {
  const query = store.db
    .selectFrom("compactions")
    .selectAll()
    .where("conversation_key", "=", conversationKey)
    .where("version", ">=", fromVersion);
  return (await query.orderBy("version").execute()).map((row) => ({
    ...row,
    summary_ids: JSON.parse(row.summary_ids),
  }));
}

export function findNameTally(
  store: Store,
  conversationKey: number,
): Promise<Tables["name_tallies"] | undefined> {
  return store.db
    .selectFrom("name_tallies")
    .selectAll()
    .where("conversation_key", "=", conversationKey)
    .executeTakeFirst();
}

export async function saveNameTally(store: Store, row: Tables["name_tallies"]): Promise<void> {
  await store.db
    .insertInto("name_tallies")
    .values(row)
    .onConflict((conflict) => conflict.column("conversation_key").doUpdateSet(row))
    .execute();
}
