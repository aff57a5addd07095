import { turnId } from "../core/ids.js";
import { messagesBetween } from "../store/messages.js";
import { lastTurn } from "../store/turns.js";
import { formatTime } from "../text/time.js";
import { readTurns, type Turn } from "../turns/turns.js";
import type { Engine } from "./engine.js";
import { UNTITLED } from "./sessions.js";
import type { TurnRange } from "./turn-range.js";

/** The fields that `expand` shows for a turn, in addition to its text. */
export interface TurnView {
  timestamp: string;
  title: string;
  project: string | null;
  branch?: string;
  agent?: string;
  conversation_id: string;
  session_id: string;
  /** The ids of the turns before and after this turn. */
  previous_turn?: string;
  next_turn?: string;
}

export async function viewTurn(
  { store, config }: Engine,
  { session, start, end }: TurnRange,
): Promise<{ view: TurnView; turn: Turn }> {
  const { conversation_key } = session;
  const messages = await messagesBetween(store, conversation_key, start - 1, end + 1);
  const [turn] = readTurns(messages.filter(({ position }) => position >= start && position < end));
  if (!turn) throw new Error("A turn was found to have no messages. This is a bug in Carryover.");
  const [first] = turn.messages;
  const previous = messages.find(({ position }) => position < start);
  const next = messages.find(({ position }) => position >= end);
  // The stored turn is preferred, because it has the branch even if that branch was checked out before the
  // turn began.
  const stored = await lastTurn(store, conversation_key, first.key);
  const branch = stored?.branch ?? turn.branches.at(-1);
  const view = {
    timestamp: formatTime(first.timestamp, config.timezone),
    title: session.title ?? UNTITLED,
    project: session.project,
    ...(branch && { branch }),
    ...(session.source && { agent: session.source }),
    conversation_id: session.conversation_id,
    session_id: session.id,
    ...(previous && { previous_turn: turnId(previous.id) }),
    ...(next && { next_turn: turnId(next.id) }),
  };
  return { view, turn };
}
