import { createHash } from "node:crypto";
import { type RawBuilder, sql } from "kysely";
import type { Summary } from "../core/types.js";
import { streamChunks } from "./files.js";
import { checksum } from "./messages.js";
import { PARTITION_SIZE, sectionRange } from "./partitions.js";
import type { Store } from "./store.js";

const partitionSize = sql.lit(PARTITION_SIZE);

const MAX_LISTED_IDS = 5;
const PAGE_ROWS = 100;

/** Maps the description of each problem to a query for the ids that have the problem. */
const RULES: Record<string, RawBuilder<{ id: string }>> = {
  "Conversations whose messages are not all there, once and in order": sql`
    select id from conversations c where not exists (
      select 1 from messages m where m.conversation_key = c.key group by m.conversation_key
      having count(*) = c.message_count and min(position) = 0 and max(position) = c.message_count - 1)`,
  "Sessions that do not match their messages": sql`
    select id from sessions s where message_count != (
      select count(*) from messages m where m.conversation_key = s.conversation_key and m.session_key = s.key
      and position >= s.first_position and position < s.first_position + s.message_count)`,
  "Conversations with messages outside their sessions": sql`
    select id from conversations c where message_count != (
      select coalesce(sum(message_count), 0) from sessions s where s.conversation_key = c.key)`,
  "Messages missing from the search index": sql`
    select id from messages where echo = 0 and (content != '' or tool_calls is not null) and key not in (
      select item_key from passages where id < ${sql.lit(sectionRange("tool").to)})
      and conversation_key not in (select conversation_key from reindexing where stage != 'waiting')`,
  "Turns whose first or last message is gone": sql`
    select id from turns t where not exists (select 1 from messages m where m.key = t.first_key)
      or not exists (select 1 from messages m where m.key = t.last_key)`,
  "Facts whose source messages are gone": sql`
    select id from facts f where exists (select 1 from fact_sources s where s.fact_key = f.key
      and not exists (select 1 from messages m where m.id = s.message_id))`,
  "Partitions of the search index with passages missing": sql`
    select key as id from shelves s where passage_count - erased_count != (
      select count(*) from passages p
      where p.id >= s.key * ${partitionSize} and p.id < (s.key + 1) * ${partitionSize})`,
};

/** Checks the contents of every space, and returns one line for each kind of problem found. Call it inside a
 *  snapshot, so that concurrent writes are not mistaken for problems. */
export async function checkInvariants(store: Store): Promise<string[]> {
  const broken: Record<string, string[]> = {};
  for (const [rule, query] of Object.entries(RULES)) {
    broken[rule] = (await query.execute(store.db)).rows.map(({ id }) => id);
  }
  broken["Messages whose text has changed since it was recorded"] = await changedMessages(store);
  broken["Files whose text has changed since it was stored"] = await changedFiles(store);
  broken["Summaries and compactions that leave a gap"] = await brokenTrees(store);
  broken["The text index does not match the passages"] = await indexMismatch(store);
  return Object.entries(broken)
    .filter(([, ids]) => ids.length > 0)
    .map(([rule, ids]) => `${rule}: ${listIds(ids)}`);
}

function listIds(ids: readonly string[]): string {
  const listed = ids.slice(0, MAX_LISTED_IDS).join(", ");
  return ids.length > MAX_LISTED_IDS ? `${listed} and ${ids.length - MAX_LISTED_IDS} more` : listed;
}

async function changedMessages({ db }: Store): Promise<string[]> {
  const changed: string[] = [];
  const query = db
    .selectFrom("messages")
    .select(["key", "id", "content", "tool_calls", "checksum"])
    .orderBy("key");
  for (let lastKey: number | undefined = 0; lastKey !== undefined; ) {
    const afterKey: number = lastKey;
    const rows = await query.where("key", ">", afterKey).limit(PAGE_ROWS).execute();
    changed.push(...rows.filter((row) => checksum(row) !== row.checksum).map(({ id }) => id));
    lastKey = rows.at(-1)?.key;
  }
  return changed;
}

async function changedFiles(store: Store): Promise<string[]> {
  const changed: string[] = [];
  for (const file of await store.db
    .selectFrom("files")
    .select(["key", "id", "text_sha256"])
    .where("unindexed", ">=", 0)
    .execute()) {
    const digest = createHash("sha256");
    for await (const { content } of streamChunks(store, file.key)) digest.update(content);
    if (digest.digest("hex") !== file.text_sha256) changed.push(file.id);
  }
  return changed;
}

async function indexMismatch({ db, backend }: Store): Promise<string[]> {
  const { count } = await db
    .selectFrom("passages")
    .select(db.fn.countAll<number>().as("count"))
    .executeTakeFirstOrThrow();
  const indexed = await backend.textIndex.size(db);
  return indexed === count ? [] : [`${indexed} entries for ${count} passages`];
}

/** Returns the summaries and compactions that leave a gap. A summary's children must cover consecutive ranges
 *  of messages, and so must a compaction's summaries. A summary that extends past its conversation's end is
 *  returned too. */
async function brokenTrees({ db }: Store): Promise<string[]> {
  const summaries = await db
    .selectFrom("summaries")
    .innerJoin("conversations", "conversations.key", "summaries.conversation_key")
    .select([
      "summaries.id",
      "conversation_key",
      "child_ids",
      "start_position",
      "end_position",
      "message_count",
    ])
    .execute();
  const byId = new Map<string, Pick<Summary, "conversation_key" | "start_position" | "end_position">>(
    summaries.map((summary) => [summary.id, summary]),
  );
  // This returns the position at which a JSON list of summaries ends, or undefined if the list has a gap.
  const endOf = (idsJson: string, conversationKey: number, start: number): number | undefined =>
    (JSON.parse(idsJson) as string[]).reduce<number | undefined>((position, id) => {
      const next = byId.get(id);
      return next?.conversation_key === conversationKey && next.start_position === position
        ? next.end_position
        : undefined;
    }, start);

  const broken = summaries.filter(
    ({ child_ids, conversation_key, start_position, end_position, message_count }) =>
      end_position > message_count ||
      (child_ids !== "[]" && endOf(child_ids, conversation_key, start_position) !== end_position),
  );
  const compactions = await db
    .selectFrom("compactions")
    .innerJoin("conversations", "conversations.key", "compactions.conversation_key")
    .select(["id", "conversation_key", "version", "summary_ids"])
    .execute();
  const gaps = compactions.filter(
    (compaction) => endOf(compaction.summary_ids, compaction.conversation_key, 0) === undefined,
  );
  return [...broken.map(({ id }) => id), ...gaps.map(({ id, version }) => `${id} version ${version}`)];
}
