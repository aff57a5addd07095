import type { Engine } from "../archive/engine.js";
import { LIMITS } from "../core/limits.js";
import type { Conversation, Message } from "../core/types.js";
import { passageText } from "../search/items.js";
import { findMatches } from "../search/matches.js";
import { type History, messageTokens, summarizedTo } from "./history.js";
import { pruned } from "./prune.js";

/** Of a message that would take more of the room than this, only the passage that matched comes back. */
const MESSAGE_SHARE = 0.5;

/** So many hits are asked for that short messages, of about this many tokens, can fill the room. */
const HITS = { tokens: 25, least: 50, most: 100 };

/** The compacted messages that best match the coming question, best first, as many as fit in about `room`. */
export async function recall(
  engine: Engine,
  conversation: Conversation,
  history: History,
  query: string,
  room: number,
): Promise<Message[]> {
  const end = summarizedTo(history);
  if (end + history.pruned_position === 0 || !query.trim()) return [];
  const request = {
    query: query.slice(0, LIMITS.queryCharacters),
    conversation_id: conversation.id,
    kind: "message",
    limit: Math.min(HITS.most, Math.max(HITS.least, Math.ceil(room / HITS.tokens))),
  } as const;
  const recalled: Message[] = [];
  let left = room;
  for (const match of (await findMatches(engine, request)).matches) {
    const { message } = match.item;
    if (!message || (message.position >= end && pruned(message, history.pruned_position) === message))
      continue;
    const part = { ...message, content: `[Part of ${message.id}] ${passageText(match)}`, tool_calls: [] };
    const shown =
      messageTokens(message) > MESSAGE_SHARE * room && passageText(match) !== match.item.text
        ? part
        : message;
    if (messageTokens(shown) > left) continue;
    recalled.push(shown);
    left -= messageTokens(shown);
  }
  return recalled;
}
