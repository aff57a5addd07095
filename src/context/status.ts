import { requireConversation } from "../archive/conversations.js";
import type { Engine } from "../archive/engine.js";
import { PermanentError, quote } from "../core/errors.js";
import type { Compaction, Summary } from "../core/types.js";
import { findCompaction, findSummaries } from "../store/summaries.js";
import { formatTime } from "../text/time.js";
import { limitsFor, usableFor } from "./budget.js";
import { MAX_LISTED_SUMMARIES } from "./compact.js";
import { type Snapshot, snapshots } from "./snapshots.js";

/** A conversation's size and the state of its compaction. */
export interface ConversationStatus {
  id: string;
  project: string | null;
  parent_conversation_id: string | null;
  messages: number;
  /** The tokens of all messages, without any compaction. */
  tokens: number;
  /** The tokens of the latest compaction's summaries and of the messages after them. */
  context_tokens: number;
  /** The number of the latest compaction version, or 0 if there is none. */
  version: number;
  messages_since_compaction: number;
  /** Whether messages were recorded after the latest compaction. */
  stale: boolean;
  /** The token budget that the conversation is compacted to fit. It is null if the conversation has no known
   *  model and nobody has requested a context for it. */
  budget: number | null;
  /** The snapshots of the last few turns. */
  snapshots: Snapshot[];
  compaction?: Omit<Compaction, "conversation_key" | "created_at" | "state" | "names" | "summary_ids"> & {
    created_at: string;
    summary_ids: string[];
    /** How each summary in `summary_ids` was made. */
    summaries: Pick<Summary, "id" | "level" | "mode" | "depth">[];
  };
}

/** The status has snapshots of at most `turns` turns. `messages` is how many of the last messages are
 *  searched for those turns. */
const RECENT = { messages: 40, turns: 5 };

export async function conversationStatus(
  engine: Engine,
  id: string,
  version?: number,
): Promise<ConversationStatus> {
  const { store, config } = engine;
  const conversation = await requireConversation(store, id);
  const latest = await findCompaction(store, conversation.key);
  const shown = version === undefined ? latest : await findCompaction(store, conversation.key, { version });
  if (version !== undefined && !shown) {
    const hint = latest ? `Its latest is ${latest.version}.` : "It has never been compacted.";
    throw new PermanentError("not_found", `The conversation ${quote(id)} has no version ${version}. ${hint}`);
  }
  const from = Math.max(0, conversation.message_count - RECENT.messages);
  const recent = await snapshots(store, conversation, from, config.timezone);
  const messages_since_compaction = conversation.message_count - (latest?.message_count ?? 0);
  const { budget } = limitsFor(engine, usableFor(engine, conversation.model), conversation.budget);
  const describe = async ({ conversation_key: _, state: __, names: ___, ...compaction }: Compaction) => {
    const summary_ids = compaction.summary_ids.slice(-MAX_LISTED_SUMMARIES);
    const summaries = (await findSummaries(store, summary_ids)).map(({ id, level, mode, depth }) => ({
      id,
      level,
      mode,
      depth,
    }));
    return {
      ...compaction,
      created_at: formatTime(compaction.created_at, config.timezone),
      summary_ids,
      summaries,
    };
  };
  return {
    id,
    project: conversation.project,
    parent_conversation_id: conversation.parent_id,
    messages: conversation.message_count,
    tokens: recent.at(-1)?.history_tokens ?? 0,
    context_tokens: recent.at(-1)?.context_tokens ?? 0,
    budget: budget < Infinity ? budget : null,
    snapshots: recent.slice(-RECENT.turns),
    version: latest?.version ?? 0,
    messages_since_compaction,
    stale: latest !== undefined && messages_since_compaction > 0,
    ...(shown && { compaction: await describe(shown) }),
  };
}
