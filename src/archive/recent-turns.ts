import type { Message } from "../core/types.js";
import { streamBackwards } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { isRequest, readTurns, type Turn } from "../turns/turns.js";

/** Some of a conversation's messages: those from `start` up to, but not including, `end`. */
export interface MessageRange {
  conversation_key: number;
  start: number;
  end: number;
}

/** A longer turn is read as several, which bounds the memory that it takes. */
const MAX_TURN_MESSAGES = 2000;

/** The turns of a range, the newest first, read as they are asked for. */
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

/** The last turns of a range, in order: as many as have about this many messages. */
export async function recentTurns(store: Store, range: MessageRange, messages: number): Promise<Turn[]> {
  const turns: Turn[] = [];
  let count = 0;
  for await (const turn of turnsBackwards(store, range)) {
    turns.push(turn);
    count += turn.messages.length;
    if (count >= messages) break;
  }
  return turns.reverse();
}
