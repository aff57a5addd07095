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
import { type PlacedMessage, placeMessage } from "./placed-message.js";

export interface Outline {
  id: string;
  title: string;
  project: string | null;
  parent_conversation_id: string | null;
  source: string | null;
  /** The git branch on which it ended. */
  branch: string | null;
  message_count: number;
  sessions: { id: string; title: string; first_position: number; started_at: string }[];
  /** The summaries of its latest compaction. */
  summary_ids: string[];
}

export type SummaryNode = Pick<
  Summary,
  "id" | "child_ids" | "start_position" | "end_position" | "content" | "source_tokens" | "level"
> & { started_at: string };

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
    branch: (await lastTurn(store, key))?.branch ?? null,
    message_count,
    sessions,
    summary_ids: (await findCompaction(store, key))?.summary_ids ?? [],
  };
}

/** Where a message is, or where a turn, a session or what a summary covers begins. */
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

export async function placedMessages(
  { store, config }: Engine,
  id: string,
  start: number,
  end: number,
): Promise<PlacedMessage[]> {
  const { key } = await requireConversation(store, id);
  const messages = await messagesBetween(store, key, start, end);
  return messages.map((message) => placeMessage(message, config.timezone));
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
