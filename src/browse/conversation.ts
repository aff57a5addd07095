import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { type MessageView, messageBody, viewMessage } from "../archive/message-view.js";
import { UNTITLED } from "../archive/sessions.js";
import { type Snapshot, snapshots } from "../context/snapshots.js";
import type { Summary } from "../core/types.js";
import { conversationsByKey } from "../store/conversations.js";
import { findMessage, messagesBetween } from "../store/messages.js";
import { findSession, sessionsOf } from "../store/sessions.js";
import { findCompaction, findSummaries } from "../store/summaries.js";
import { formatTime } from "../text/time.js";

export interface Outline {
  id: string;
  title: string;
  project: string | null;
  parent_conversation_id: string | null;
  source: string | null;
  message_count: number;
  sessions: { id: string; title: string; first_position: number; started_at: string }[];
  /** The summaries of its latest compaction. */
  summary_ids: string[];
}

export interface PlacedMessage extends MessageView {
  position: number;
}

export type SummaryNode = Pick<
  Summary,
  "id" | "child_ids" | "start_position" | "end_position" | "content" | "source_tokens" | "level"
> & { started_at: string };

/** The rest of a longer message is read with `expand`. */
const SHOWN_CHARACTERS = 20_000;
/** More than a chart has room for. */
const CHART_POINTS = 600;

export async function outline({ store, config }: Engine, id: string): Promise<Outline> {
  const { key, title, project, parent_id, source, message_count } = await requireConversation(store, id);
  const sessions = (await sessionsOf(store, key)).map((session) => ({
    id: session.id,
    title: session.title ?? UNTITLED,
    first_position: session.first_position,
    started_at: formatTime(session.started_at, config.timezone),
  }));
  return {
    id,
    title: title ?? sessions[0]?.title ?? UNTITLED,
    project,
    parent_conversation_id: parent_id,
    source,
    message_count,
    sessions,
    summary_ids: (await findCompaction(store, key))?.summary_ids ?? [],
  };
}

/** Where a message is, or where a session or what a summary covers begins. */
export async function locate(
  { store }: Engine,
  id: string,
): Promise<{ conversation_id: string; position: number } | undefined> {
  const found =
    (await findMessage(store, id)) ?? (await findSession(store, id)) ?? (await findSummaries(store, [id]))[0];
  const [conversation] = found ? await conversationsByKey(store, [found.conversation_key]) : [];
  if (!found || !conversation) return undefined;
  const position =
    "position" in found
      ? found.position
      : "first_position" in found
        ? found.first_position
        : found.start_position;
  return { conversation_id: conversation.id, position };
}

export async function placedMessages(
  { store, config }: Engine,
  id: string,
  start: number,
  end: number,
): Promise<PlacedMessage[]> {
  const { key } = await requireConversation(store, id);
  return (await messagesBetween(store, key, start, end)).map((message) => ({
    ...viewMessage(message, config.timezone, 0, SHOWN_CHARACTERS),
    ...(messageBody(message).length > SHOWN_CHARACTERS && { continues: true }),
    position: message.position,
  }));
}

export async function summaryNodes(
  { store, config }: Engine,
  ids: readonly string[],
): Promise<SummaryNode[]> {
  return (await findSummaries(store, ids)).map(
    ({ id, child_ids, start_position, end_position, content, source_tokens, level, started_at }) => ({
      id,
      child_ids,
      start_position,
      end_position,
      content,
      source_tokens,
      level,
      started_at: formatTime(started_at, config.timezone),
    }),
  );
}

/** The snapshots, thinned out. Those on each side of a compaction stay. */
export async function chartPoints(
  { store, config }: Engine,
  id: string,
): Promise<(Snapshot & { turn: number })[]> {
  const all = await snapshots(store, await requireConversation(store, id), 0, config.timezone);
  const step = Math.ceil(all.length / CHART_POINTS);
  return all
    .map((snapshot, index) => ({ ...snapshot, turn: index + 1 }))
    .filter(
      ({ version }, index) =>
        index % step === 0 || all[index - 1]?.version !== version || all[index + 1]?.version !== version,
    );
}
