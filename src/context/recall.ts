import type { Engine } from "../archive/engine.js";
import { LIMITS } from "../core/limits.js";
import type { Conversation, Message } from "../core/types.js";
import { passageText } from "../search/items.js";
import { findMatches } from "../search/matches.js";
import { type History, messageTokens, summarizedEnd } from "./history.js";
import { pruned } from "./prune.js";

/** If a message would take more than this share of the room, only its matching passage is recalled. */
const MAX_MESSAGE_SHARE = 0.5;

/** The search asks for as many hits as would fill the room if each took `tokensEach` tokens. It asks for at
 *  least `min` hits and at most `max`. */
const HITS = { tokensEach: 25, min: 50, max: 100 };

/** Returns the summarized or pruned messages that best match the coming question, best first, in about `room`
 *  tokens. */
export async function recall(
  engine: Engine,
  conversation: Conversation,
  history: History,
  query: string,
  room: number,
): Promise<Message[]> {
  const liveStart = summarizedEnd(history);
  // If both positions are 0, nothing is summarized or pruned, so there is nothing to recall.
  if (liveStart + history.pruned_position === 0 || !query.trim()) return [];
  const request = {
    query: query.slice(0, LIMITS.queryCharacters),
    conversation_id: conversation.id,
    kind: "message",
    limit: Math.min(HITS.max, Math.max(HITS.min, Math.ceil(room / HITS.tokensEach))),
  } as const;
  const recalled: Message[] = [];
  let left = room;
  for (const match of (await findMatches(engine, request)).matches) {
    const { message } = match.item;
    if (!message) continue;
    const isInContext = message.position >= liveStart && pruned(message, history.pruned_position) === message;
    if (isInContext) continue;
    const part = { ...message, content: `[Part of ${message.id}] ${passageText(match)}`, tool_calls: [] };
    const shown =
      messageTokens(message) > MAX_MESSAGE_SHARE * room && passageText(match) !== match.item.text
        ? part
        : message;
    if (messageTokens(shown) > left) continue;
    recalled.push(shown);
    left -= messageTokens(shown);
  }
  return recalled;
}
