import { recentTurns } from "../../archive/recent-turns.js";
import { unique } from "../../core/lists.js";
import { folderOf } from "../../core/project.js";
import type { Conversation } from "../../core/types.js";
import type { Store } from "../../store/store.js";
import { lastTurn } from "../../store/turns.js";
import { parseArguments } from "../../text/message-text.js";
import { stateLines } from "../../turns/state.js";
import { isWork } from "../../turns/turns.js";

/** The latest messages that tell what a conversation is and where it stands. An agent's window holds about as many. */
const RECENT_MESSAGES = 600;

export interface Work {
  /** Whether the conversation is now work with actions, and no chat. */
  isWork: boolean;
  /** The lines that say where it stands. */
  state: string[];
  /** The names of its tools and of their arguments. */
  toolNames: string[];
}

export async function readWork(store: Store, conversation: Conversation): Promise<Work> {
  const { key, message_count } = conversation;
  const turns = await recentTurns(
    store,
    { conversation_key: key, start: 0, end: message_count },
    RECENT_MESSAGES,
  );
  // The index knows the branch that was checked out before these turns. During an upgrade it may have no turns yet.
  const branch =
    (await lastTurn(store, key))?.branch ?? turns.flatMap((turn) => turn.branches).at(-1) ?? null;
  const calls = turns.flatMap(({ actions }) => actions.map(({ call }) => call.function));
  const toolNames = unique(
    calls.flatMap((call) => [call.name, ...Object.keys(parseArguments(call.arguments) ?? {})]),
  );
  return {
    toolNames,
    isWork: isWork(turns.flatMap((turn) => turn.messages)),
    state: stateLines(turns, branch, folderOf(conversation)),
  };
}
