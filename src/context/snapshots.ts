import { sum } from "../core/lists.js";
import type { Compaction, Conversation } from "../core/types.js";
import { streamMessages } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { allCompactions, findCompaction } from "../store/summaries.js";
import { formatTime, type Zone } from "../text/time.js";
import { loadOlder, messageTokens, olderTokens, summarizedTo } from "./history.js";
import { pruned } from "./prune.js";

/** What a conversation's context was made of at the end of a turn, in tokens. */
export interface Snapshot {
  /** The messages up to then. */
  messages: number;
  timestamp: string;
  /** Of the compaction in force, or 0. */
  version: number;
  summary_tokens: number;
  recent_tokens: number;
  /** What pruning had freed of the recent messages. */
  pruned_tokens: number;
  context_tokens: number;
  /** Of every message up to then. */
  history_tokens: number;
}

/** The snapshots of the turns that end after position `from`. Messages and versions never change, so
 *  these are worked out and not stored: recording pays nothing, and imported conversations have them too. */
export async function snapshots(
  store: Store,
  conversation: Conversation,
  from: number,
  zone: Zone,
): Promise<Snapshot[]> {
  const first = await findCompaction(store, conversation.key, { message_count: from });
  const versions = await allCompactions(store, conversation.key, first?.version);
  const bases = await Promise.all(
    [...(first ? [] : [undefined]), ...versions].map((version) => baseOf(store, version)),
  );
  const origin = bases.reduce((a, b) => (b.start < a.start ? b : a));
  const ends: { messages: number; time: number }[] = [];
  // Running totals from the origin on, as recorded and as stubs.
  const whole = [0];
  const stubbed = [0];
  for await (const message of streamMessages(
    store,
    conversation.key,
    origin.start,
    conversation.message_count,
  )) {
    whole.push((whole.at(-1) ?? 0) + messageTokens(message));
    stubbed.push((stubbed.at(-1) ?? 0) + messageTokens(pruned(message, Infinity)));
    if (message.role !== "user") ends.pop();
    ends.push({ messages: message.position + 1, time: message.timestamp });
    if (message.position % 1000 === 0) await new Promise(setImmediate);
  }
  const between = (totals: number[], start: number, end: number): number =>
    end > start ? (totals[end - origin.start] ?? 0) - (totals[start - origin.start] ?? 0) : 0;

  return ends.flatMap(({ messages, time }) => {
    const base = bases.findLast(({ made_at }) => made_at <= messages);
    if (!base || messages <= from) return [];
    const { version, start, pruned_position, summary_tokens } = base;
    const pruned_tokens = between(whole, start, pruned_position) - between(stubbed, start, pruned_position);
    const recent_tokens = between(whole, start, messages) - pruned_tokens;
    const history_tokens = origin.source_tokens + between(whole, origin.start, messages);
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

async function baseOf(store: Store, compaction: Compaction | undefined) {
  const older = await loadOlder(store, compaction);
  return {
    version: compaction?.version ?? 0,
    made_at: compaction?.message_count ?? 0,
    start: summarizedTo(older),
    pruned_position: older.pruned_position,
    summary_tokens: olderTokens(older),
    source_tokens: sum(older.summaries, (summary) => summary.source_tokens),
  };
}
