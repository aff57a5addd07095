import { fields } from "../../core/fields.js";
import type { ForeignDatabase } from "../../store/sqlite/foreign-database.js";
import { parseJson } from "../../text/message-text.js";
import { type DatabaseSource, ESTIMATED_MESSAGE_BYTES, type StoredSession, withJson } from "./source.js";

// Converts the sessions in OpenCode's database to the records that formats/opencode.ts reads.

export interface Session {
  id: string;
  parent_id: unknown;
  directory: unknown;
  title: unknown;
  revert: unknown;
}

export interface SessionMessage {
  id: string;
  time: number;
  /** Returns the message and its parts as JSON, or undefined if the message was deleted after it was
   *  listed. */
  read(): { message: string; parts: string[] } | undefined;
}

const SESSIONS = `select id, time_updated as version, length(title) + coalesce(length(revert), 0) as bytes
  from session order by time_created, id`;
const MESSAGE_TOTALS =
  "select count(*) as count, max(time_updated) as version from message where session_id = ?";
const LAST_MESSAGE = `select id, octet_length(data) as bytes from message where session_id = ?
  order by time_created desc, id desc limit 1`;
const PART_TOTALS =
  "select sum(octet_length(data)) as bytes, max(time_updated) as version from part where message_id = ?";

export const opencodeDatabase: DatabaseSource = {
  recognizes: (database) =>
    database.columns("session").includes("revert") && database.columns("part").includes("message_id"),

  *sessions(database) {
    for (const row of database.all<{ id: string; version: number; bytes: number }>(SESSIONS))
      yield measureSession(database, row);
  },
};

/** Computes the size and the version by which a change to a session is detected. OpenCode rewrites a
 *  message's row when the message is complete, so only the parts of the last message need to be checked.
 *  Sizes are included because two changes can happen in the same millisecond. */
function measureSession(database: ForeignDatabase, session: Omit<StoredSession, "records">): StoredSession {
  const { id } = session;
  const [messages] = database.all<{ count: number; version: number | null }>(MESSAGE_TOTALS, id);
  const [last] = database.all<{ id: string; bytes: number }>(LAST_MESSAGE, id);
  const [parts] = database.all<{ bytes: number | null; version: number | null }>(PART_TOTALS, last?.id ?? "");
  return {
    id,
    bytes:
      session.bytes +
      (messages?.count ?? 0) * ESTIMATED_MESSAGE_BYTES +
      (last?.bytes ?? 0) +
      (parts?.bytes ?? 0),
    version: Math.max(session.version, messages?.version ?? 0, parts?.version ?? 0),
    records: () => readSession(database, id),
  };
}

function readSession(database: ForeignDatabase, id: string): Iterable<string> {
  const [row] = database.all<Session>(
    "select id, parent_id, directory, title, revert from session where id = ?",
    id,
  );
  if (!row) return [];
  const selectData = (sql: string, key: string): string[] =>
    database.all<{ data: string }>(sql, key).map(({ data }) => data);
  const messages = database
    .all<{ id: string; time: number }>(
      "select id, time_created as time from message where session_id = ? order by time_created, id",
      id,
    )
    .map((messageRow) => ({
      ...messageRow,
      read() {
        const [message] = selectData("select data from message where id = ?", messageRow.id);
        const parts = selectData("select data from part where message_id = ? order by id", messageRow.id);
        return message === undefined ? undefined : { message, parts };
      },
    }));
  return sessionRecords({ ...row, revert: parseJson(String(row.revert)) }, messages);
}

/** Yields a header, and then a record for each message. A record's `content` is the message followed by its
 *  parts. */
export function* sessionRecords(
  { revert, ...session }: Session,
  messages: readonly SessionMessage[],
): Iterable<string> {
  const times = messages.map(({ time }) => time);
  yield JSON.stringify({ type: "opencode_session", ...session, times });
  const { messageID, partID } = fields(revert);
  let isPastRevert = false;
  for (const { id, time, read } of messages) {
    // A revert to a part of a message keeps the start of that message, so the message is not undone.
    const undone = isPastRevert || (id === messageID && !partID);
    isPastRevert ||= id === messageID;
    const stored = read();
    if (!stored) continue;
    const record = { type: "opencode_message", time, undone };
    yield withJson(record, "content", `[${[stored.message, ...stored.parts].join(",")}]`);
  }
}
