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

/** Where messages go. A null leaves what the conversation already has. */
export type Destination = Pick<Conversation, "id" | "project" | "parent_id"> & {
  new_session?: boolean | undefined;
  /** For a conversation that is new. */
  imported?: Pick<Conversation, "title" | "source" | "source_path"> &
    Partial<Pick<Conversation, "delegated" | "folder" | "has_forgotten">>;
  /** For restored messages: the id that each had, and its session's. */
  ids?: readonly { id: string; session_id: string }[];
  /** The same for messages that are put back, whose sessions are cut anew. */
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

export function silence(config: Config): number {
  return config.sessions.silence_minutes * MINUTE;
}

/** Adds sanitized messages to the end of a conversation, inside the caller's write. `known` is the
 *  conversation as that write found it, if it exists. `passages` are the messages', if they have been cut already. */
export async function appendMessages(
  store: Store,
  { config, clock, home }: Engine,
  destination: Destination,
  known: Conversation | undefined,
  offered: readonly NewMessage[],
  passages?: readonly MessagePassage[][],
): Promise<Appended> {
  const { id, project, parent_id } = destination;
  if (parent_id !== null && parent_id !== known?.parent_id) await checkParent(store, id, parent_id, known);
  const conversation =
    known ??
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
  let restoredSession = session?.id;
  const started_session_ids: string[] = [];
  const touched = new Set<Session>();
  const placed: Omit<Message, "key">[] = [];
  const { message_count } = conversation;
  const echoes = await findEchoes(store, conversation, offered);
  const messages = await withoutLateEchoes(store, offered, echoes);
  await saveMasks(store, home, [destination, messages]);
  for (const [index, message] of messages.entries()) {
    const position = message_count + index;
    const given = destination.ids?.[index];
    const former = given ?? destination.formerIds?.[index];
    if (
      !session ||
      (given ? given.session_id !== restoredSession : !continues(session, message, silence(config)))
    ) {
      // A restored session that the archive has gone on from cannot take more, and is continued by another.
      const wanted = former?.session_id;
      const id = wanted && !(await findSession(store, wanted)) ? wanted : newId("ses");
      restoredSession = given?.session_id;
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
      session = await insertSession(store, { id, ...fields });
      started_session_ids.push(session.id);
    }
    touched.add(extend(session, message));
    placed.push({
      id: former?.id ?? newId("msg"),
      echo: echoes[index] === true,
      conversation_key,
      session_key: session.key,
      position,
      ...message,
    });
  }
  if (!session) throw new Error("appendMessages needs at least one message");

  for (const each of touched) await updateSession(store, each);
  const stored = await insertMessages(store, placed);
  // An index that is being made anew will come to these messages by itself.
  const { stage = "waiting" } = (known && (await findReindexing(store, conversation_key))) ?? {};
  if (stage === "waiting") await indexMessages(store, stored, messages === offered ? passages : undefined);
  if (!known && conversation.title) await indexConversationTitle(store, conversation_key);
  await updateConversation(store, conversation_key, {
    message_count: conversation.message_count + placed.length,
    recorded_at: clock(),
    project: project ?? conversation.project,
    parent_id: parent_id ?? conversation.parent_id,
    model: messages.findLast((message) => message.model)?.model ?? conversation.model,
  });
  return {
    conversation_id: id,
    conversation_key,
    conversation_started: !known,
    started_session_ids,
    session_id: session.id,
    messages: placed,
  };
}

/** Tells for each message that is to follow a conversation's last whether it is an echo. */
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

/** Call it once the write that appended them is committed. */
export function announce({ events, store }: Engine, appended: Appended): void {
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

/** A tool result stays with its call, however long the tool ran. */
function continues(session: Session, { role, timestamp }: NewMessage, gap: number): boolean {
  return (
    role === "tool" || (timestamp <= session.last_message_at + gap && timestamp >= session.started_at - gap)
  );
}

/** What a message gives its session as a title, until that is given a better one. */
export function titleOf({ role, content }: Pick<NewMessage, "role" | "content">): string | null {
  return (role === "user" && clip(oneLine(content.slice(0, 1000)), TITLE_CHARACTERS)) || null;
}

function extend(session: Session, message: NewMessage): Session {
  session.message_count += 1;
  session.started_at = Math.min(session.started_at, message.timestamp);
  session.last_message_at = Math.max(session.last_message_at, message.timestamp);
  session.title ??= titleOf(message);
  return session;
}

/** A parent need not be recorded yet, since a subagent often finishes first; but it is set once. */
async function checkParent(
  store: Store,
  id: string,
  parentId: string,
  known: Conversation | undefined,
): Promise<void> {
  if (known?.parent_id) {
    throw invalidArgument(
      `The conversation ${quote(id)} already has the parent ${quote(known.parent_id)}, which cannot change.`,
    );
  }
  for (
    let above: string | null | undefined = parentId;
    above;
    above = (await findConversation(store, above))?.parent_id
  ) {
    if (above === id)
      throw invalidArgument(`parent_conversation_id would make ${quote(id)} its own ancestor.`);
  }
}
