import type { Engine } from "../archive/engine.js";
import { sum } from "../core/lists.js";
import type { Compaction, Conversation, Message, Summary } from "../core/types.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { findSummaries, insertCompaction, insertSummary } from "../store/summaries.js";
import { countTokens } from "../text/tokens.js";

/** A whole conversation as a context shows it: summaries of its start, then the rest word for word. */
export interface History {
  summaries: readonly Summary[];
  live: readonly Message[];
}

/** All that a context is made of. */
export interface Parts extends History {
  system_prompt: string;
  /** Summarised messages that the coming question is about. */
  recalled: readonly Message[];
}

/** What a chat format adds to each message: its role and its delimiters. */
export const MESSAGE_OVERHEAD = 4;

export function messageTokens(message: Pick<Message, "content" | "name" | "tool_calls">): number {
  const calls = sum(message.tool_calls, (call) => countTokens(JSON.stringify(call)));
  return MESSAGE_OVERHEAD + countTokens(message.content) + countTokens(message.name ?? "") + calls;
}

export function summaryHeading({ id, start_position, end_position }: Summary): string {
  return `${id} (messages ${start_position + 1}-${end_position})`;
}

export function summaryTokens(summary: Summary): number {
  return countTokens(`${summaryHeading(summary)}\n${summary.content}\n\n`);
}

export function historyTokens({ summaries, live }: History): number {
  return sum(summaries, summaryTokens) + sum(live, messageTokens);
}

/** The conversation as of a compaction, or with none, all of it word for word. */
export async function loadHistory(
  store: Store,
  conversation: Conversation,
  compaction?: Compaction,
): Promise<History> {
  const summaries = await findSummaries(store, compaction?.summary_ids ?? []);
  const start = summaries.at(-1)?.end_position ?? 0;
  return {
    summaries,
    live: await messagesBetween(store, conversation.key, start, conversation.message_count),
  };
}

export interface Folded extends History {
  /** The new nodes, children before parents. */
  created: Summary[];
  validation_score: number;
}

/** Stores a fold as the conversation's next version. Versions share their older nodes and change none,
 *  so of two that race, each is whole. */
export async function saveFold(
  engine: Engine,
  conversation: Conversation,
  [before, after]: [History, Folded],
  reason: Pick<Compaction, "strategy" | "budget">,
): Promise<Compaction> {
  const fields = {
    ...reason,
    conversation_key: conversation.key,
    created_at: engine.clock(),
    message_count: conversation.message_count,
    summary_ids: after.summaries.map(({ id }) => id),
    original_tokens: historyTokens(before),
    compacted_tokens: historyTokens(after),
    validation_score: after.validation_score,
  };
  const compaction = await engine.store.write(async (store) => {
    for (const summary of after.created) await insertSummary(store, summary);
    return insertCompaction(store, fields);
  });
  const { version, summary_ids } = compaction;
  engine.events.emit("compacted", engine.store.space, {
    conversation_id: conversation.id,
    version,
    summary_ids,
  });
  return compaction;
}
