import { statSync } from "node:fs";
import { invalidArgument } from "../../core/errors.js";
import { type Fields, fields, isFields, list, text, valueAt } from "../../core/fields.js";
import type { ForeignDatabase } from "../../store/sqlite/foreign-database.js";
import { parseJson } from "../../text/message-text.js";
import { folderOfChat } from "./cursor-workspaces.js";
import { type DatabaseSource, ESTIMATED_MESSAGE_BYTES, type StoredSession, withJson } from "./source.js";

// Converts the chats in the database of Cursor's editor to the records that formats/cursor.ts reads. Cursor
// calls a chat a "composer" and a message a "bubble". Every query uses the index on `key`, because the table
// can hold gigabytes.

const CHAT_KEY_PREFIX = "composerData:";
/** Selects the keys of all chats. A semicolon sorts right after a colon, so the range covers exactly the keys
 *  that start with "composerData:". */
const CHAT_KEYS = `select key from cursorDiskKV
  where key > '${CHAT_KEY_PREFIX}' and key < 'composerData;' order by rowid`;
const CHAT_ROW = "select rowid as version, octet_length(value) as bytes from cursorDiskKV where key = ?";
const BUBBLE_TOTALS =
  "select count(*) as count, max(rowid) as version from cursorDiskKV where key > ? and key < ?";
/** Only the latest bubbles can still be streaming, so only their sizes are measured. */
const LATEST_BUBBLES = `select sum(octet_length(value)) as bytes from cursorDiskKV where rowid in
  (select rowid from cursorDiskKV where key > ? and key < ? order by rowid desc limit 4)`;

export const cursorDatabase: DatabaseSource = {
  recognizes: (database) => database.columns("cursorDiskKV").includes("value"),

  *sessions(database) {
    for (const { key } of database.all<{ key: string }>(CHAT_KEYS)) {
      const chat = findChat(database, key.slice(CHAT_KEY_PREFIX.length));
      if (chat) yield chat;
    }
  },
};

/** Looks up a chat without parsing it. A change shows in `version` if Cursor replaced a row, which gives it a
 *  new row id, and in `bytes` if Cursor updated a row in place. */
export function findChat(
  database: ForeignDatabase,
  id: string,
): (StoredSession & { bubbleCount: number }) | undefined {
  const [row] = database.all<{ version: number; bytes: number | null }>(CHAT_ROW, CHAT_KEY_PREFIX + id);
  if (!row?.bytes) return undefined;
  const bubbleKeyRange = [`bubbleId:${id}:`, `bubbleId:${id};`];
  const [bubbles] = database.all<{ count: number; version: number | null }>(BUBBLE_TOTALS, ...bubbleKeyRange);
  const [latest] = database.all<{ bytes: number | null }>(LATEST_BUBBLES, ...bubbleKeyRange);
  const bubbleCount = bubbles?.count ?? 0;
  return {
    id,
    bubbleCount,
    bytes: row.bytes + bubbleCount * ESTIMATED_MESSAGE_BYTES + (latest?.bytes ?? 0),
    version: Math.max(row.version, bubbles?.version ?? 0),
    records: () => readChat(database, id),
  };
}

function readValue(database: ForeignDatabase, key: string): string | undefined {
  const sql = "select cast(value as text) as value from cursorDiskKV where key = ?";
  return text(database.all<Fields>(sql, key)[0]?.value);
}

function* readChat(database: ForeignDatabase, id: string): Iterable<string> {
  const chatOf = (chatId: string): unknown =>
    parseJson(readValue(database, CHAT_KEY_PREFIX + chatId) ?? "{}");
  const chat = chatOf(id);
  if (!isFields(chat))
    throw invalidArgument("Cursor's record of this chat is not whole JSON, so the chat was skipped.");
  const parent = text(valueAt(chat, ["subagentInfo", "parentComposerId"]));
  yield JSON.stringify({
    type: "cursor_chat",
    id,
    parent,
    title: chat.name,
    time: chat.createdAt ?? Math.floor(statSync(database.path).mtimeMs),
    model: fields(chat.modelConfig).modelName,
    folder:
      folderOfChat(database, id, chat) ??
      (parent ? folderOfChat(database, parent, fields(chatOf(parent))) : undefined),
  });

  const headers = list(chat.fullConversationHeadersOnly);
  // Early releases kept the bubbles inside the chat.
  for (const [index, bubble] of headers.length > 0 ? [] : list(chat.conversation).entries())
    yield JSON.stringify({ type: "cursor_bubble", id: bubble.bubbleId ?? index, bubble });
  for (const { bubbleId } of headers) {
    const bubble = readValue(database, `bubbleId:${id}:${bubbleId}`);
    if (bubble) yield withJson({ type: "cursor_bubble", id: bubbleId }, "bubble", bubble);
  }
}
