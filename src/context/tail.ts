import { sum } from "../core/lists.js";
import type { Conversation, Message } from "../core/types.js";
import { streamBackwards } from "../store/messages.js";
import type { Store } from "../store/store.js";
import type { Pruning } from "./budget.js";
import { messageTokens } from "./history.js";
import { pruned } from "./prune.js";

// The tail is a conversation's newest messages. This file decides which of them are pruned, and where the
// summaries end.

/** The share of a context that the newest message may take, and the share for the newest two together. The
 *  shares are large because the model cannot continue without those messages. */
const NEWEST_SHARES = [0.8, 0.4];
/** The smaller share for the newest message of an agent's work. It applies unless that message is a request
 *  or recent tool output. */
const FINISHED_WORK_SHARE = 0.2;

export interface Tail {
  /** The messages as they were recorded, without pruning. */
  messages: Message[];
  /** The position before which tool output may be pruned. */
  prunable: number;
}

/** Reads messages backwards from the newest. It stops at position `start`, or once the messages would exceed
 *  `target` tokens even after pruning. */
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

/** Returns the position up to which tool output must be pruned, oldest first, for the tail to fit in `room`.
 *  Pruning invalidates the provider's prompt cache, so if it would free too little, the current position
 *  `from` is returned. */
export function prunePosition(
  { messages, prunable }: Tail,
  from: number,
  room: number,
  { minTokens }: Pruning,
): number {
  const tokensToFree = Math.max(
    minTokens,
    sum(messages, (message) => messageTokens(pruned(message, from))) - room,
  );
  let freed = 0;
  for (const message of messages.filter(({ position }) => position >= from && position < prunable)) {
    freed += messageTokens(message) - messageTokens(pruned(message, prunable));
    if (freed >= tokensToFree) return message.position + 1;
  }
  return freed >= minTokens ? prunable : from;
}

/** Returns the share of a context that the newest message may take, and the share for the newest two
 *  together. In work with tools, a digest is more useful than one tool's output, unless that output is newer
 *  than `recentFrom` and the model has yet to read it. */
export function newestShares(newest: Message | undefined, isWork: boolean, recentFrom: number): number[] {
  if (!isWork || !newest) return NEWEST_SHARES;
  if (newest.role === "user") return NEWEST_SHARES.slice(0, 1);
  return newest.timestamp >= recentFrom && newest.role === "tool" ? NEWEST_SHARES : [FINISHED_WORK_SHARE];
}

/** Returns the newest messages that fit in a share of `room`. Providers reject a tool result whose call is
 *  missing, so the cut never falls between a call and its result. */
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
