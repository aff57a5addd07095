import type { Message } from "../core/types.js";
import { streamBackwards } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { isRequest, readTurns, type Turn } from "../turns/turns.js";

/** Some of a conversation's messages: those from `start` up to, but not including, `end`. */
export interface Stretch {
  conversation_key: number;
  start: number;
  end: number;
}

/** A longer turn is read as several, which bounds the memory that it takes. */
const MAX_TURN_MESSAGES = 2000;

/** The turns of a stretch, the newest first, read as they are asked for. */
export async function* turnsBackwards(store: Store, stretch: Stretch): AsyncGenerator<Turn> {
  let messages: Message[] = [];
  for await (const message of streamBackwards(store, stretch.conversation_key, stretch.start, stretch.end)) {
    messages.push(message);
    if (isRequest(message) || (messages.length >= MAX_TURN_MESSAGES && message.role !== "tool")) {
      yield* readTurns(messages.reverse()).reverse();
      messages = [];
    }
  }
  yield* readTurns(messages.reverse()).reverse();
}

/** The last turns of a stretch, in order: as many as have about this many messages. */
export async function recentTurns(store: Store, stretch: Stretch, messages: number): Promise<Turn[]> {
  const turns: Turn[] = [];
  let count = 0;
  for await (const turn of turnsBackwards(store, stretch)) {
    turns.push(turn);
    count += turn.messages.length;
    if (count >= messages) break;
  }
  return turns.reverse();
}
