import type { Message } from "../core/types.js";
import { streamBackwards } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { isRequest, readTurns, type Turn } from "../turns/turns.js";

/** A conversation's messages at positions from `start` up to, but not including, `end`. */
export interface MessageRange {
  conversation_key: number;
  start: number;
  end: number;
}

/** A turn with more messages than this is split into several turns, to limit memory use. */
const MAX_TURN_MESSAGES = 2000;

/** Yields the turns in a range, newest first, reading messages on demand. A turn is a request and everything
 *  that follows it up to the next request. */
export async function* turnsBackwards(store: Store, range: MessageRange): AsyncGenerator<Turn> {
  let messages: Message[] = [];
  for await (const message of streamBackwards(store, range.conversation_key, range.start, range.end)) {
    messages.push(message);
    if (isRequest(message) || (messages.length >= MAX_TURN_MESSAGES && message.role !== "tool")) {
      yield* readTurns(messages.reverse()).reverse();
      messages = [];
    }
  }
  yield* readTurns(messages.reverse()).reverse();
}

/** Returns the last turns of a range, oldest first. It takes whole turns until they add up to at least
 *  `minMessages` messages, or the range is exhausted. */
export async function recentTurns(store: Store, range: MessageRange, minMessages: number): Promise<Turn[]> {
  const turns: Turn[] = [];
  let count = 0;
  for await (const turn of turnsBackwards(store, range)) {
    turns.push(turn);
    count += turn.messages.length;
    if (count >= minMessages) break;
  }
  return turns.reverse();
}
