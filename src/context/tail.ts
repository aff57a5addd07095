import { sum } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { streamBackwards } from "../store/messages.js";
import type { Store } from "../store/store.js";
import type { Pruning } from "./budget.js";
import { messageTokens } from "./history.js";
import { pruned } from "./prune.js";

// Decides what becomes of the newest messages: which are pruned, and where the summaries end.

/** What the newest message may take, and the newest two together: without them the model cannot go on. */
const NEWEST_SHARES = [0.8, 0.4];
/** What the end of some work may take when nobody waits for the model to read it. */
const ENDED_SHARE = 0.2;

export interface Tail {
  /** As they were recorded. */
  messages: Message[];
  /** The position before which tool output may be pruned. */
  prunable: number;
}

/** The newest messages from `start` on, back to where even pruned they pass `target` tokens. */
export async function readTail(
  store: Store,
  conversation: Conversation,
  start: number,
  target: number,
  { keepTokens, keepTurns }: Pruning,
): Promise<Tail> {
  const messages: Message[] = [];
  let tokens = 0;
  let turns = 0;
  let prunable = 0;
  for await (const message of streamBackwards(store, conversation.key, start, conversation.message_count)) {
    if (prunable === 0 && turns >= keepTurns && tokens >= keepTokens) prunable = message.position + 1;
    if (message.role === "user") turns += 1;
    messages.push(message);
    tokens += messageTokens(pruned(message, prunable));
    if (tokens > target) break;
  }
  return { messages: messages.reverse(), prunable };
}

/** The position up to which to prune, the oldest output first, for the tail to fit in `room`. It stays at
 *  `from` where too little can be freed to be worth the loss of a prompt cache. */
export function prunePosition(
  { messages, prunable }: Tail,
  from: number,
  room: number,
  { minTokens }: Pruning,
): number {
  const wanted = Math.max(minTokens, sum(messages, (it) => messageTokens(pruned(it, from))) - room);
  let freed = 0;
  for (const message of messages.filter(({ position }) => position >= from && position < prunable)) {
    freed += messageTokens(message) - messageTokens(pruned(message, prunable));
    if (freed >= wanted) return message.position + 1;
  }
  return freed >= minTokens ? prunable : from;
}

/** What the newest message, and the newest two together, may take of a context. In work, a digest has more to
 *  say than one tool's output, unless that output is so recent that the model has yet to read it. */
export function newestShares(newest: Message | undefined, isWork: boolean, recentFrom: number): number[] {
  if (!isWork || !newest) return NEWEST_SHARES;
  if (newest.role === "user") return NEWEST_SHARES.slice(0, 1);
  return newest.timestamp >= recentFrom && newest.role === "tool" ? NEWEST_SHARES : [ENDED_SHARE];
}

/** The newest messages that fit in a share of `room`. Providers reject a tool result whose call is missing,
 *  so the cut never falls between the two. */
export function keptMessages(
  messages: readonly Message[],
  room: number,
  share: number,
  sharesOfNewest: readonly number[],
): readonly Message[] {
  let cut = messages.length;
  let tokens = 0;
  let kept = 0;
  for (const [index, message] of [...messages.entries()].reverse()) {
    tokens += messageTokens(message);
    if (tokens > room * Math.max(share, sharesOfNewest[kept] ?? 0)) break;
    if (message.role === "tool") continue;
    cut = index;
    kept += 1;
  }
  return messages.slice(cut);
}
