import { recentTurns } from "../../archive/recent-turns.js";
import { unique } from "../../core/lists.js";
import { folderOf } from "../../core/project.js";
import type { Conversation } from "../../core/types.js";
import type { Store } from "../../store/store.js";
import { lastTurn } from "../../store/turns.js";
import { parseArguments } from "../../text/message-text.js";
import { stateLines } from "../../turns/state.js";
import { isWork } from "../../turns/turns.js";

/** How many of the latest messages are read, to tell work from chat and to find the state of the work. An
 *  agent's own context window holds about as many. */
const RECENT_MESSAGES = 600;

export interface Work {
  /** Whether the recent messages are work with tools, as opposed to a chat. */
  isWork: boolean;
  /** The lines that describe the state of the work, such as the branch and the open to-dos. */
  state: string[];
  /** The names of the tools that were called, and of their arguments. */
  toolNames: string[];
}

export async function readWork(store: Store, conversation: Conversation): Promise<Work> {
  const { key, message_count } = conversation;
  const turns = await recentTurns(
    store,
    { conversation_key: key, start: 0, end: message_count },
    RECENT_MESSAGES,
  );
  // The stored turn also knows a branch that was checked out before these messages. During an upgrade of the
  // index there may be no stored turns yet.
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
