import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { UNTITLED } from "../archive/sessions.js";
import { findTurn } from "../archive/turn-range.js";
import { type Snapshot, snapshots } from "../context/snapshots.js";
import type { Message, Summary } from "../core/types.js";
import { conversationsByKey } from "../store/conversations.js";
import { findMessage, messagesBetween } from "../store/messages.js";
import { findSession, sessionsOf } from "../store/sessions.js";
import type { Store } from "../store/store.js";
import { findCompaction, findSummaries } from "../store/summaries.js";
import { lastTurn } from "../store/turns.js";
import { formatTime } from "../text/time.js";
import { type ShownMessage, toShownMessage } from "./shown-message.js";

/** The details of a conversation and the list of its sessions, without any messages. */
export interface Outline {
  id: string;
  title: string;
  project: string | null;
  parent_conversation_id: string | null;
  source: string | null;
  /** The git branch of the conversation's last turn. */
  branch: string | null;
  message_count: number;
  sessions: { id: string; title: string; first_position: number; started_at: string }[];
  /** The top-level summaries of the conversation's latest compaction. */
  summary_ids: string[];
}

export type SummaryNode = Pick<
  Summary,
  "id" | "child_ids" | "start_position" | "end_position" | "content" | "source_tokens" | "level"
> & { started_at: string };

/** A conversation with more turns than this is sampled down to about this many points. That is still more
 *  than the chart has room for. */
const MAX_CHART_POINTS = 600;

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
    branch: (await lastTurn(store, key))?.branch ?? null,
    message_count,
    sessions,
    summary_ids: (await findCompaction(store, key))?.summary_ids ?? [],
  };
}

/** Returns the conversation and position of a message. For the id of a turn, a session or a summary, returns
 *  those of its first message. */
export async function locate(
  { store }: Engine,
  id: string,
): Promise<{ conversation_id: string; position: number } | undefined> {
  const place = await findPlace(store, id);
  const [conversation] = place ? await conversationsByKey(store, [place.conversation_key]) : [];
  return place && conversation && { conversation_id: conversation.id, position: place.position };
}

async function findPlace(
  store: Store,
  id: string,
): Promise<Pick<Message, "conversation_key" | "position"> | undefined> {
  const message = await findMessage(store, id);
  if (message) return message;
  const turn = await findTurn(store, id);
  if (turn) return { conversation_key: turn.session.conversation_key, position: turn.start };
  const session = await findSession(store, id);
  if (session) return { conversation_key: session.conversation_key, position: session.first_position };
  const [summary] = await findSummaries(store, [id]);
  return summary && { conversation_key: summary.conversation_key, position: summary.start_position };
}

export async function shownMessages(
  { store, config }: Engine,
  id: string,
  start: number,
  end: number,
): Promise<ShownMessage[]> {
  const { key } = await requireConversation(store, id);
  const messages = await messagesBetween(store, key, start, end);
  return messages.map((message) => toShownMessage(message, config.timezone));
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

/** Returns the context's size after each turn, sampled evenly for a chart. The points just before and after a
 *  compaction are always kept. */
export async function chartPoints(
  { store, config }: Engine,
  id: string,
): Promise<(Snapshot & { turn: number })[]> {
  const series = await snapshots(store, await requireConversation(store, id), 0, config.timezone);
  const step = Math.ceil(series.length / MAX_CHART_POINTS);
  // A snapshot's `version` changes with each compaction.
  const isNextToCompaction = (version: number, index: number): boolean =>
    series[index - 1]?.version !== version || series[index + 1]?.version !== version;
  return series
    .map((snapshot, index) => ({ ...snapshot, turn: index + 1 }))
    .filter(({ version }, index) => index % step === 0 || isNextToCompaction(version, index));
}
