import { createHash } from "node:crypto";
import { type Selectable, sql } from "kysely";
import { chunks } from "../core/lists.js";
import type { Message } from "../core/types.js";
import { messageText } from "../text/message-text.js";
import { insertRows } from "./bulk.js";
import { type Shelvable, shelve } from "./passages.js";
import { shelfKey } from "./shelves.js";
import { BATCH_SIZE, padded, type Store } from "./store.js";
import type { Tables } from "./tables.js";

type MessageRow = Selectable<Tables["messages"]>;

/** Lets `verify` notice a changed text, which the database's own checks do not look at. */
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
    usage: message.usage && JSON.stringify(message.usage),
    is_error: Number(message.is_error),
    trusted: Number(message.trusted),
    echo: Number(message.echo),
  };
}

function fromRow({ checksum: _, ...row }: MessageRow): Message {
  return {
    ...row,
    tool_calls: JSON.parse(row.tool_calls ?? "[]"),
    usage: JSON.parse(row.usage ?? "null"),
    is_error: row.is_error === 1,
    trusted: row.trusted === 1,
    echo: row.echo === 1,
  };
}

/** Stores and indexes messages of one conversation. */
export async function insertMessages(
  store: Store,
  conversationKey: number,
  messages: readonly Omit<Message, "key">[],
): Promise<void> {
  const rows = await insertRows(store, "messages", messages.map(toRow), ["key", "id"]);
  const keys = new Map(rows.map(({ id, key }) => [id, key as number]));
  await indexMessages(store, conversationKey, messages, ({ id }) => keys.get(id) as number);
}

export async function indexMessages<Stored extends Omit<Message, "key">>(
  store: Store,
  conversationKey: number,
  messages: readonly Stored[],
  keyOf: (message: Stored) => number,
): Promise<void> {
  for (const section of ["said", "tool"] as const) {
    const items = messages.map((message) => itemOf(message, keyOf(message), section));
    await shelve(store, shelfKey(section, conversationKey), items);
  }
}

/** The part of a message that belongs in a section: its tool calls and a tool's output are kept apart
 *  from what people and models say. */
function itemOf(message: Omit<Message, "key">, item_key: number, section: "said" | "tool"): Shelvable {
  const { timestamp, session_key, role, name, content } = message;
  if (message.echo && (section === "tool" || message.tool_calls.length === 0))
    return { item_key, timestamp, text: "" };
  const saidUpTo = role === "tool" ? 0 : content.length;
  return section === "said"
    ? { item_key, timestamp, session_key, role, from: 0, text: content.slice(0, saidUpTo), speaker: name }
    : { item_key, timestamp, session_key, role, from: saidUpTo, text: messageText(message), speaker: null };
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

export async function messagesByKey(store: Store, keys: readonly number[]): Promise<Message[]> {
  return (await store.db.selectFrom("messages").selectAll().where("key", "in", keys).execute()).map(fromRow);
}

/** The messages at positions from `start` up to, but not including, `end`. */
export async function messagesBetween(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): Promise<Message[]> {
  const rows = await store.db
    .selectFrom("messages")
    .selectAll()
    .where("conversation_key", "=", conversationKey)
    .where("position", ">=", start)
    .where("position", "<", end)
    .orderBy("position")
    .execute();
  return rows.map(fromRow);
}

/** The same, read as they are asked for, a few at a time. */
export async function* streamMessages(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): AsyncGenerator<Message> {
  const step = 32;
  for (let from = start; from < end; from += step) {
    yield* await messagesBetween(store, conversationKey, from, Math.min(from + step, end));
  }
}

/** The same, the newest first. */
export async function* streamBackwards(
  store: Store,
  conversationKey: number,
  start: number,
  end: number,
): AsyncGenerator<Message> {
  const step = 64;
  for (let to = end; to > start; to -= step) {
    yield* (await messagesBetween(store, conversationKey, Math.max(start, to - step), to)).reverse();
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
  // Sorted here: asked to order by position, SQLite would walk the whole conversation instead.
  return rows.map(fromRow).sort((a, b) => a.position - b.position);
}

/** The position of the conversation's latest message from the user, or -1. */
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

/** Those of the ids that a message has, in any space. */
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

/** The space's messages that repeat Carryover's own output, or that have a source id. */
export async function* copiesIn(store: Store, which: "echo" | { source_id: string }): AsyncIterable<Message> {
  const own = store.db.selectFrom("conversations").select("key").where("space", "=", store.space);
  const query = store.db.selectFrom("messages").selectAll().orderBy("key").limit(100);
  // The plus keeps the planner on the small index of echoes.
  const matching =
    which === "echo"
      ? query.where("echo", "=", sql.lit(1)).where(sql`+conversation_key`, "in", own)
      : query.where("conversation_key", "in", own).where("source_id", "=", which.source_id);
  for (let after: number | undefined = 0; after !== undefined; ) {
    const rows: MessageRow[] = await matching.where("key", ">", after).execute();
    yield* rows.map(fromRow);
    after = rows.at(-1)?.key;
  }
}
