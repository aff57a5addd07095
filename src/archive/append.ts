import { MINUTE } from "../core/clock.js";
import type { Config } from "../core/config.js";
import { invalidArgument, quote } from "../core/errors.js";
import { newId } from "../core/ids.js";
import type { Conversation, Message, NewMessage, Session } from "../core/types.js";
import { findConversation, insertConversation, updateConversation } from "../store/conversations.js";
import { indexMessages } from "../store/message-index.js";
import type { MessagePassage } from "../store/message-passages.js";
import { insertMessages, messagesBetween } from "../store/messages.js";
import { findReindexing } from "../store/reindex.js";
import { findSession, insertSession, latestSession, updateSession } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { indexConversationTitle } from "../store/titles.js";
import { clip, oneLine } from "../text/fit.js";
import { TITLE_CHARACTERS } from "../turns/titles.js";
import { CALL_DISTANCE, echoDetector } from "./echo.js";
import type { Engine } from "./engine.js";
import { withoutLateEchoes } from "./late-echoes.js";
import { saveMasks } from "./masks.js";

/** Only this much of a user's message is read to make a title from it. */
const TITLE_SOURCE_CHARACTERS = 1000;

/** The conversation that messages are appended to. A null `project` or `parent_id` keeps the current
 *  value. */
export type Destination = Pick<Conversation, "id" | "project" | "parent_id"> & {
  new_session?: boolean | undefined;
  /** Further fields for the conversation, used only if it does not exist yet. */
  imported?: Pick<Conversation, "title" | "source" | "source_path"> &
    Partial<Pick<Conversation, "delegated" | "folder" | "has_forgotten">>;
  /** For messages restored from an export: each message's original id and session id. The original session
   *  boundaries are kept. */
  ids?: readonly { id: string; session_id: string }[];
  /** For messages that were removed and are being stored again: each message's former id and session id. The
   *  session boundaries are worked out again from the timestamps. */
  formerIds?: readonly { id?: string | undefined; session_id?: string | undefined }[];
};

export interface Appended {
  conversation_id: string;
  conversation_key: number;
  conversation_started: boolean;
  started_session_ids: string[];
  /** The session of the last message. */
  session_id: string;
  messages: Omit<Message, "key">[];
}

/** Returns the length of the pause, in milliseconds, after which a new session begins. */
export function sessionGapMs(config: Config): number {
  return config.sessions.silence_minutes * MINUTE;
}

/**
 * Appends sanitized messages to a conversation inside the caller's write, and indexes them. It creates the
 * conversation and starts new sessions as needed.
 *
 * @param existing The conversation as read in the same write, or undefined if it does not exist yet.
 * @param passages Each message's passages, if the caller has already split the messages.
 */
export async function appendMessages(
  store: Store,
  { config, clock, home }: Engine,
  destination: Destination,
  existing: Conversation | undefined,
  incoming: readonly NewMessage[],
  passages?: readonly MessagePassage[][],
): Promise<Appended> {
  const { id, project, parent_id } = destination;
  if (parent_id !== null && parent_id !== existing?.parent_id)
    await checkParent(store, id, parent_id, existing);
  const conversation =
    existing ??
    (await insertConversation(store, {
      id,
      project,
      parent_id,
      model: null,
      budget: null,
      folder: null,
      revision: 0,
      has_forgotten: 0,
      recorded_at: 0,
      extracted_count: 0,
      llm_extracted_count: 0,
      message_count: 0,
      title: null,
      source: null,
      source_path: null,
      delegated: 0,
      ...destination.imported,
    }));
  const conversation_key = conversation.key;

  let session = destination.new_session ? undefined : await latestSession(store, conversation_key);
  let restoredSessionId = session?.id;
  const started_session_ids: string[] = [];
  const changedSessions = new Set<Session>();
  const rows: Omit<Message, "key">[] = [];
  const { message_count } = conversation;
  const echoes = await findEchoes(store, conversation, incoming);
  const messages = await withoutLateEchoes(store, incoming, echoes);
  await saveMasks(store, home, [destination, messages]);
  for (const [index, message] of messages.entries()) {
    const position = message_count + index;
    const restored = destination.ids?.[index];
    const former = restored ?? destination.formerIds?.[index];
    const belongsTo = (current: Session): boolean =>
      restored
        ? restored.session_id === restoredSessionId
        : continuesSession(current, message, sessionGapMs(config));
    if (!session || !belongsTo(session)) {
      // If a session with the former id exists already, it cannot be extended here, so a new id is used.
      const formerId = former?.session_id;
      const sessionId = formerId && !(await findSession(store, formerId)) ? formerId : newId("ses");
      restoredSessionId = restored?.session_id;
      const span = { started_at: message.timestamp, last_message_at: message.timestamp };
      const fields = {
        conversation_key,
        title: null,
        first_position: position,
        message_count: 0,
        details: null,
        described_count: 0,
        titled_count: 0,
        ...span,
      };
      session = await insertSession(store, { id: sessionId, ...fields });
      started_session_ids.push(session.id);
    }
    changedSessions.add(addToSession(session, message));
    rows.push({
      id: former?.id ?? newId("msg"),
      echo: echoes[index] === true,
      conversation_key,
      session_key: session.key,
      position,
      ...message,
    });
  }
  if (!session) throw new Error("appendMessages was called with no messages. This is a bug in Carryover.");

  for (const changed of changedSessions) await updateSession(store, changed);
  const stored = await insertMessages(store, rows);
  // If the conversation's index is being rebuilt right now, the rebuild will reach these messages later.
  const reindexing = existing && (await findReindexing(store, conversation_key));
  if (!reindexing || reindexing.stage === "waiting")
    await indexMessages(store, stored, messages === incoming ? passages : undefined);
  if (!existing && conversation.title) await indexConversationTitle(store, conversation_key);
  await updateConversation(store, conversation_key, {
    message_count: conversation.message_count + rows.length,
    recorded_at: clock(),
    project: project ?? conversation.project,
    parent_id: parent_id ?? conversation.parent_id,
    model: messages.findLast((message) => message.model)?.model ?? conversation.model,
  });
  return {
    conversation_id: id,
    conversation_key,
    conversation_started: !existing,
    started_session_ids,
    session_id: session.id,
    messages: rows,
  };
}

/** Returns, for each message about to be appended, whether it is an echo of Carryover's own output (see
 *  `echo.ts`). If the first message is a tool result, the preceding messages are read to find its call. */
async function findEchoes(
  store: Store,
  { key, message_count }: Conversation,
  messages: readonly NewMessage[],
): Promise<boolean[]> {
  const isEcho = echoDetector();
  if (messages[0]?.role === "tool")
    (await messagesBetween(store, key, message_count - CALL_DISTANCE, message_count)).forEach(isEcho);
  return messages.map(isEcho);
}

/** Emits the events for appended messages. Call it after the write has been committed. */
export function emitAppendEvents({ events, store }: Engine, appended: Appended): void {
  const { conversation_id } = appended;
  if (appended.conversation_started) events.emit("conversation_started", store.space, { conversation_id });
  for (const session_id of appended.started_session_ids) {
    events.emit("session_started", store.space, { conversation_id, session_id });
  }
  events.emit("messages_recorded", store.space, {
    conversation_id,
    message_ids: appended.messages.map(({ id }) => id),
  });
}

/** Returns whether a message is close enough in time to belong to a session. A tool result always stays in
 *  its call's session, however long the tool ran. */
function continuesSession(session: Session, { role, timestamp }: NewMessage, gapMs: number): boolean {
  if (role === "tool") return true;
  return timestamp <= session.last_message_at + gapMs && timestamp >= session.started_at - gapMs;
}

/** Returns a session's provisional title, which is the start of a user's message, or null for any other
 *  message. */
export function titleOf({ role, content }: Pick<NewMessage, "role" | "content">): string | null {
  if (role !== "user") return null;
  return clip(oneLine(content.slice(0, TITLE_SOURCE_CHARACTERS)), TITLE_CHARACTERS) || null;
}

function addToSession(session: Session, message: NewMessage): Session {
  session.message_count += 1;
  session.started_at = Math.min(session.started_at, message.timestamp);
  session.last_message_at = Math.max(session.last_message_at, message.timestamp);
  session.title ??= titleOf(message);
  return session;
}

/** Throws if a conversation already has another parent, or if the parent would create a cycle. The parent
 *  need not be recorded yet, since a subagent often finishes before its parent does. */
async function checkParent(
  store: Store,
  id: string,
  parentId: string,
  existing: Conversation | undefined,
): Promise<void> {
  if (existing?.parent_id) {
    throw invalidArgument(
      `The conversation ${quote(id)} already has the parent ${quote(existing.parent_id)}, ` +
        "which cannot change. Leave out parent_conversation_id.",
    );
  }
  for (
    let ancestorId: string | null | undefined = parentId;
    ancestorId;
    ancestorId = (await findConversation(store, ancestorId))?.parent_id
  ) {
    if (ancestorId === id)
      throw invalidArgument(
        `parent_conversation_id would make ${quote(id)} its own ancestor. ` +
          "Name another parent, or leave it out.",
      );
  }
}
