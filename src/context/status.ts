import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { PermanentError, quote } from "../core/errors.js";
import { sum } from "../core/lists.js";
import type { Compaction } from "../core/types.js";
import { findCompaction } from "../store/summaries.js";
import { formatTime } from "../text/time.js";
import { historyTokens, loadHistory, messageTokens } from "./history.js";

export interface ConversationStatus {
  id: string;
  project: string | null;
  parent_conversation_id: string | null;
  messages: number;
  /** Of every message. */
  tokens: number;
  /** Of the latest compaction's summaries and the messages after them. */
  context_tokens: number;
  /** The latest compaction's, or 0. */
  version: number;
  messages_since_compaction: number;
  /** Whether messages were recorded after the latest compaction. */
  stale: boolean;
  compaction?: Omit<Compaction, "conversation_key" | "created_at"> & { created_at: string };
}

/** Keeps the result small for a conversation that was compacted only lightly. */
const LISTED_SUMMARIES = 200;

export async function conversationStatus(
  { store, config }: Engine,
  id: string,
  version?: number,
): Promise<ConversationStatus> {
  const conversation = await requireConversation(store, id);
  const latest = await findCompaction(store, conversation.key);
  const shown = version === undefined ? latest : await findCompaction(store, conversation.key, { version });
  if (version !== undefined && !shown) {
    const known = latest ? `Its latest is ${latest.version}.` : "It has never been compacted.";
    throw new PermanentError(
      "not_found",
      `The conversation ${quote(id)} has no version ${version}. ${known}`,
    );
  }
  const history = await loadHistory(store, conversation, latest);
  const messages_since_compaction = conversation.message_count - (latest?.message_count ?? 0);
  const describe = ({ conversation_key: _, ...compaction }: Compaction) => ({
    ...compaction,
    created_at: formatTime(compaction.created_at, config.timezone),
    summary_ids: compaction.summary_ids.slice(-LISTED_SUMMARIES),
  });
  return {
    id,
    project: conversation.project,
    parent_conversation_id: conversation.parent_id,
    messages: conversation.message_count,
    tokens: sum(history.summaries, (summary) => summary.source_tokens) + sum(history.live, messageTokens),
    context_tokens: historyTokens(history),
    version: latest?.version ?? 0,
    messages_since_compaction,
    stale: latest !== undefined && messages_since_compaction > 0,
    ...(shown && { compaction: describe(shown) }),
  };
}
