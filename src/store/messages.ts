import { createHash } from "node:crypto";
import { type Selectable, sql } from "kysely";
import type { Period } from "../core/clock.js";
import { chunks } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { clip } from "../text/fit.js";
import { insertRows, oneOf, updateRow } from "./bulk.js";
import { prepared } from "./prepared.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Tables } from "./tables.js";
import { packUsage, unpackUsage } from "./usage.js";

/** `requestsBetween` scans this many positions in one query. */
const REQUEST_SCAN_POSITIONS = 1000;
const MAX_REQUEST_CHARACTERS = 4000;
const PAGE_ROWS = 100;

type MessageRow = Selectable<Tables["messages"]>;

/** Returns a checksum of a message's text. `carryover verify` uses it to detect changed text, which the
 *  database's own integrity check cannot do. */
export function checksum({ content, tool_calls }: Pick<MessageRow, "content" | "tool_calls">): number {
  return createHash("sha1")
    .update(content)
    .update(tool_calls ?? "")
    .digest()
    .readInt32BE();
}

function toRow(message: Omit<Message, "key">): Omit<MessageRow, "key"> {
  const tool_calls = message.tool_calls.length > 0 ? JSON.stringify(message.tool_calls) : null;
  return {
    checksum: checksum({ content: message.content, tool_calls }),
    ...message,
    tool_calls,
    usage: message.usage && packUsage(message.usage),
    is_error: Number(message.is_error),
    trusted: Number(message.trusted),
    echo: Number(message.echo),
  };
}

/** Converts a row to a message. Copying the fields one by one is several times as fast as spreading the
 *  row. */
function fromRow(row: MessageRow): Message {
  return {
    key: row.key,
    id: row.id,
    conversation_key: row.conversation_key,
    session_key: row.session_key,
    position: row.position,
    role: row.role,
    name: row.name,
    timestamp: row.timestamp,
    source_id: row.source_id,
    trusted: row.trusted === 1,
    tool_call_id: row.tool_call_id,
    is_error: row.is_error === 1,
    echo: row.echo === 1,
    model: row.model,
    finish_reason: row.finish_reason,
    usage: row.usage === null ? null : unpackUsage(row.usage),
    tool_calls: row.tool_calls === null ? [] : JSON.parse(row.tool_calls),
    content: row.content,
    branch: row.branch,
  };
}

/** Stores messages, and returns them with their keys. It does not index them. */
export async function insertMessages(
  store: Store,
  messages: readonly Omit<Message, "key">[],
): Promise<Message[]> {
  const rows = await insertRows(store, "messages", messages.map(toRow), ["key", "id"]);
  const keys = new Map(rows.map(({ id, key }) => [id, key as number]));
  return messages.map((message) => ({ key: keys.get(message.id) as number, ...message }));
}

export async function findMessage(store: Store, id: string): Promise<Message | undefined> {
  const row = await store.db
    .selectFrom("messages")
    .innerJoin("conversations", "conversations.key", "messages.conversation_key")
    .selectAll("messages")
    .where("conversations.space", "=", store.space)
    .where("messages.id", "=", id)
    .executeTakeFirst();
  return row && fromRow(row);
}

const selectByKey = prepared((store, { keys }: { keys: readonly number[] }) =>
  store.db
    .selectFrom("messages")
    .selectAll()
    .where(oneOf(store, "key", keys)),
);

export async function messagesByKey(store: Store, keys: readonly number[]): Promise<Message[]> {
  return (await selectByKey(store, { keys })).map(fromRow);
}

const selectBetween = prepared(({ db }, { key, start, end }: { key: number; start: number; end: number }) =>
  db
    .selectFrom("messages")
    .selectAll()
    .where("conversation_key", "=", key)
    .where("position", ">=", start)
    .where("position", "<", end)
    .orderBy("position"),
);

/** Returns a conversation's messages at positions from `start` up to, but not including, `end`. */
export async function messagesBetween(
  store: Store,
  key: number,
  start: number,
  end: number,
): Promise<Message[]> {
  return (await selectBetween(store, { key, start, end })).map(fromRow);
}

/** Returns a conversation's messages with timestamps from `first` to `last` inclusive, in order of
 *  position. */
export async function messagesDuring(
  store: Store,
  key: number,
  first: number,
  last: number,
): Promise<Message[]> {
  const sessions = store.db
    .selectFrom("sessions")
    .select("key")
    .where("conversation_key", "=", key)
    .where("started_at", "<=", last)
    .where("last_message_at", ">=", first);
  const rows = await store.db
    .selectFrom("messages")
    .selectAll()
    .where("session_key", "in", sessions)
    .where("timestamp", ">=", first)
    .where("timestamp", "<=", last)
    .execute();
  return rows.map(fromRow).sort((a, b) => a.position - b.position);
}

/** Returns the position and timestamp of each of a conversation's messages in a period, in order of
 *  position. */
export function timesIn(
  store: Store,
  key: number,
  { start, end }: Period,
): Promise<Pick<Message, "position" | "timestamp">[]> {
  return store.db
    .selectFrom("messages")
    .select(["position", "timestamp"])
    .where("conversation_key", "=", key)
    .where("timestamp", ">=", start)
    .where("timestamp", "<", end)
    .orderBy("position")
    .execute();
}

/** Returns the position just after the conversation's last message with a timestamp at or before `time`. */
export async function positionAfter(store: Store, key: number, time: number): Promise<number> {
  const row = await store.db
    .selectFrom("messages")
    .select("position")
    .where("conversation_key", "=", key)
    .where("timestamp", "<=", time)
    .orderBy("position", "desc")
    .limit(1)
    .executeTakeFirst();
  return row ? row.position + 1 : 0;
}

/** Updates a stored message's usage and finish reason, which a transcript may report only after the reply. */
export async function updateUsage(
  store: Store,
  stored: Message,
  reported: Pick<Message, "usage" | "finish_reason">,
): Promise<void> {
  const usage = reported.usage ?? stored.usage;
  const finish_reason = reported.finish_reason ?? stored.finish_reason;
  if (finish_reason === stored.finish_reason && JSON.stringify(usage) === JSON.stringify(stored.usage))
    return;
  await updateRow(store, "messages", "key", stored.key, { usage: usage && packUsage(usage), finish_reason });
}

export async function updateText(store: Store, message: Message): Promise<void> {
  const { content, tool_calls, checksum } = toRow(message);
  await updateRow(store, "messages", "key", message.key, { content, tool_calls, checksum });
}

const selectTextBetween = prepared(
  ({ db }, { key, start, end }: { key: number; start: number; end: number }) =>
    db
      .selectFrom("messages")
      .select(["role", "name", "content", "tool_calls"])
      .where("conversation_key", "=", key)
      .where("position", ">=", start)
      .where("position", "<", end)
      .orderBy("position"),
);

/** Returns only the role, name, content and tool calls of the messages from `start` up to `end`. This takes a
 *  third of the time of `messagesBetween`. */
export async function messageTextsBetween(
  store: Store,
  key: number,
  start: number,
  end: number,
): Promise<Pick<Message, "role" | "name" | "content" | "tool_calls">[]> {
  return (await selectTextBetween(store, { key, start, end })).map(({ role, name, content, tool_calls }) => ({
    role,
    name,
    content,
    tool_calls: tool_calls === null ? [] : JSON.parse(tool_calls),
  }));
}

/** Yields the messages from `start` up to `end`. They are read in small batches on demand. */
export async function* streamMessages(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): AsyncGenerator<Message> {
  const batchSize = 32;
  for (let from = start; from < end; from += batchSize) {
    yield* await messagesBetween(store, conversationKey, from, Math.min(from + batchSize, end));
  }
}

/** Yields the messages from `start` up to `end`, newest first. They are read in small batches on demand. */
export async function* streamBackwards(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): AsyncGenerator<Message> {
  const batchSize = 64;
  for (let to = end; to > start; to -= batchSize) {
    yield* (await messagesBetween(store, conversationKey, Math.max(start, to - batchSize), to)).reverse();
  }
}

export async function messagesFromSource(
  store: Store,
  conversationKey: number,
  sourceId: string,
): Promise<Message[]> {
  const rows = await store.db
    .selectFrom("messages")
    .selectAll()
    .where("conversation_key", "=", conversationKey)
    .where("source_id", "=", sourceId)
    .execute();
  // The rows are sorted here, because an ORDER BY on position makes SQLite scan the whole conversation.
  return rows.map(fromRow).sort((a, b) => a.position - b.position);
}

/** Returns the position of the conversation's latest user message, or -1 if there is none. */
export async function lastUserPosition(store: Store, conversationKey: number): Promise<number> {
  const row = await store.db
    .selectFrom("messages")
    .select("position")
    .where("conversation_key", "=", conversationKey)
    .where("role", "=", "user")
    .orderBy("position", "desc")
    .limit(1)
    .executeTakeFirst();
  return row?.position ?? -1;
}

/** Returns the user's requests at positions from `start` up to, but not including, `end`. Long requests are
 *  clipped. */
export async function requestsBetween(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): Promise<Message[]> {
  const requests: Message[] = [];
  for (let from = start; from < end; from += REQUEST_SCAN_POSITIONS) {
    const rows = await store.db
      .selectFrom("messages")
      .selectAll()
      .where("conversation_key", "=", conversationKey)
      .where("position", ">=", from)
      .where("position", "<", Math.min(end, from + REQUEST_SCAN_POSITIONS))
      .where("role", "=", "user")
      .where("echo", "=", 0)
      .orderBy("position")
      .execute();
    // A clipped string still refers to the whole text. Cloning it lets the whole text be freed.
    for (const row of rows)
      requests.push({ ...fromRow(row), content: structuredClone(clip(row.content, MAX_REQUEST_CHARACTERS)) });
  }
  return requests;
}

/** Returns the position of the first or last user request from `start` up to, but not including, `end`. */
export async function nearestRequest(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
  which: "first" | "last",
): Promise<number | undefined> {
  const row = await store.db
    .selectFrom("messages")
    .select("position")
    .where("conversation_key", "=", conversationKey)
    .where("position", ">=", start)
    .where("position", "<", end)
    .where("role", "=", "user")
    .where("echo", "=", 0)
    .orderBy("position", which === "first" ? "asc" : "desc")
    .limit(1)
    .executeTakeFirst();
  return row?.position;
}

/** Sets the git branch of the conversation's first message at or after `time`. Later messages inherit it. */
export async function setBranchFrom(
  store: Store,
  conversationKey: number,
  time: number,
  branch: string,
): Promise<void> {
  const first = store.db
    .selectFrom("messages")
    .select("key")
    .where("conversation_key", "=", conversationKey)
    .where("timestamp", ">=", time)
    .orderBy("position")
    .limit(1);
  await store.db.updateTable("messages").set({ branch }).where("key", "=", first).execute();
}

/** Filters a list of ids, keeping each id that belongs to a stored message in any space. */
export async function knownMessageIds(store: Store, ids: readonly string[]): Promise<Set<string>> {
  const known = new Set<string>();
  for (const batch of chunks(ids, BATCH_SIZE)) {
    for (const { id } of await store.db
      .selectFrom("messages")
      .select("id")
      .where("id", "in", padded(batch))
      .execute())
      known.add(id);
  }
  return known;
}

const selectMessages = (store: Store) => store.db.selectFrom("messages").selectAll();

/** Yields the messages that a query matches in order of their keys, reading one page at a time. */
async function* readInPages(matching: ReturnType<typeof selectMessages>): AsyncIterable<Message> {
  for (let after: number | undefined = 0; after !== undefined; ) {
    const rows: MessageRow[] = await matching
      .where("key", ">", after)
      .orderBy("key")
      .limit(PAGE_ROWS)
      .execute();
    yield* rows.map(fromRow);
    after = rows.at(-1)?.key;
  }
}

/** Yields either the space's echoes (messages that repeat Carryover's own output), or the space's messages
 *  that have the given source id. */
export function copiesIn(store: Store, which: "echo" | { source_id: string }): AsyncIterable<Message> {
  const conversationKeys = store.db
    .selectFrom("conversations")
    .select("key")
    .where("space", "=", store.space);
  const query = selectMessages(store);
  // The unary plus stops the planner from using an index on conversation_key, so that the small index of
  // echoes is used instead.
  const matching =
    which === "echo"
      ? query.where("echo", "=", sql.lit(1)).where(sql`+conversation_key`, "in", conversationKeys)
      : query.where("conversation_key", "in", conversationKeys).where("source_id", "=", which.source_id);
  return readInPages(matching);
}

/** Yields the space's messages whose tool calls contain a word. Echoes of Carryover's own output are skipped.
 *  This scans every message. */
export function callsMentioning(store: Store, word: string): AsyncIterable<Message> {
  const conversationKeys = store.db
    .selectFrom("conversations")
    .select("key")
    .where("space", "=", store.space);
  const matching = selectMessages(store)
    .where("echo", "=", 0)
    .where("tool_calls", "like", `%${word}%`)
    // The unary plus makes the planner scan in key order, so that each page resumes where the last page
    // ended.
    .where(sql`+conversation_key`, "in", conversationKeys);
  return readInPages(matching);
}
