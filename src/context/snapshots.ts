import { sum } from "../core/lists.js";
import type { Compaction, Conversation } from "../core/types.js";
import { streamMessages } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { allCompactions, findCompaction } from "../store/summaries.js";
import { formatTime, type Zone } from "../text/time.js";
import { loadOlder, messageTokens, olderTokens, summarizedEnd, YIELD_EVERY_MESSAGES } from "./history.js";
import { pruned } from "./prune.js";

/** The size of each part of a conversation's context at the end of a turn, in tokens. */
export interface Snapshot {
  /** The number of messages in the conversation at that time. */
  messages: number;
  timestamp: string;
  /** The compaction version in use at that time, or 0 if there was none. */
  version: number;
  summary_tokens: number;
  recent_tokens: number;
  /** The tokens that pruning had removed from the recent messages. */
  pruned_tokens: number;
  context_tokens: number;
  /** The tokens of all messages up to that time, without any compaction. */
  history_tokens: number;
}

/** Returns a snapshot for each turn that ends after position `from`. Messages and versions never change, so
 *  snapshots are computed and not stored. That keeps recording cheap, and works for imported conversations
 *  too. */
export async function snapshots(
  store: Store,
  conversation: Conversation,
  from: number,
  zone: Zone,
): Promise<Snapshot[]> {
  const versionAtFrom = await findCompaction(store, conversation.key, { message_count: from });
  const versions = await allCompactions(store, conversation.key, versionAtFrom?.version);
  const bases = await Promise.all(
    [...(versionAtFrom ? [] : [undefined]), ...versions].map((version) => baseOf(store, version)),
  );
  // Reading starts at the earliest message that any of these versions leaves unsummarized.
  const origin = bases.reduce((a, b) => (b.start < a.start ? b : a));
  const turnEnds: { messages: number; time: number }[] = [];
  // These are running totals of tokens from `origin.start` on. The first counts each message in full, and the
  // second counts it as if all long tool output were pruned.
  const fullTotals = [0];
  const prunedTotals = [0];
  for await (const message of streamMessages(
    store,
    conversation.key,
    origin.start,
    conversation.message_count,
  )) {
    fullTotals.push((fullTotals.at(-1) ?? 0) + messageTokens(message));
    prunedTotals.push((prunedTotals.at(-1) ?? 0) + messageTokens(pruned(message, Infinity)));
    // Only a user's message starts a turn. Any other message moves the end of the current turn.
    if (message.role !== "user") turnEnds.pop();
    turnEnds.push({ messages: message.position + 1, time: message.timestamp });
    if (message.position % YIELD_EVERY_MESSAGES === 0) await new Promise(setImmediate);
  }
  const between = (totals: number[], start: number, end: number): number =>
    end > start ? (totals[end - origin.start] ?? 0) - (totals[start - origin.start] ?? 0) : 0;

  return turnEnds.flatMap(({ messages, time }) => {
    const base = bases.findLast(({ message_count }) => message_count <= messages);
    if (!base || messages <= from) return [];
    const { version, start, pruned_position, summary_tokens } = base;
    const pruned_tokens =
      between(fullTotals, start, pruned_position) - between(prunedTotals, start, pruned_position);
    const recent_tokens = between(fullTotals, start, messages) - pruned_tokens;
    const history_tokens = origin.source_tokens + between(fullTotals, origin.start, messages);
    const context_tokens = summary_tokens + recent_tokens;
    return {
      messages,
      timestamp: formatTime(time, zone),
      version,
      summary_tokens,
      recent_tokens,
      pruned_tokens,
      context_tokens,
      history_tokens,
    };
  });
}

/** Returns the positions and sizes of a compaction version, on which a snapshot's figures are based. */
async function baseOf(store: Store, compaction: Compaction | undefined) {
  const older = await loadOlder(store, compaction);
  return {
    version: compaction?.version ?? 0,
    message_count: compaction?.message_count ?? 0,
    start: summarizedEnd(older),
    pruned_position: older.pruned_position,
    summary_tokens: olderTokens(older),
    source_tokens: sum(older.summaries, (summary) => summary.source_tokens),
  };
}
