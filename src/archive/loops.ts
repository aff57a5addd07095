import type { Message, ToolCall } from "../core/types.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { parseArguments } from "../text/message-text.js";

/** This many identical tool calls in a row suggest that an agent is stuck in a loop. */
export const LOOP_CALLS = 3;
/** The search for earlier calls goes back this many messages before a turn. */
const LOOKBACK_MESSAGES = 12;

/** Returns a text that is equal for two calls if they differ only in their ids, or in the order and spacing
 *  of their arguments. */
function signature({ function: call }: ToolCall): string {
  const fields = Object.entries(parseArguments(call.arguments) ?? { input: call.arguments });
  return JSON.stringify([call.name, fields.sort(([a], [b]) => (a < b ? -1 : 1))]);
}

/** Returns a tool's name if one of `calls` is identical to the two calls before it, which may be among
 *  `earlier`. */
export function loopingTool(earlier: readonly ToolCall[], calls: readonly ToolCall[]): string | undefined {
  const preceding = earlier.slice(1 - LOOP_CALLS);
  const signatures = [...preceding, ...calls].map(signature);
  const completesLoop = (end: number): boolean =>
    end >= LOOP_CALLS && new Set(signatures.slice(end - LOOP_CALLS, end)).size === 1;
  return calls.find((_, index) => completesLoop(preceding.length + index + 1))?.function.name;
}

/** Checks messages that were just appended for a loop, and returns the name of the looping tool, if any. */
export async function findLoop(
  store: Store,
  messages: readonly Omit<Message, "key">[],
): Promise<string | undefined> {
  const [first] = messages;
  const calls = messages.flatMap(({ tool_calls }) => tool_calls);
  if (!first || calls.length === 0) return undefined;
  const { conversation_key, position } = first;
  const earlier = await messagesBetween(store, conversation_key, position - LOOKBACK_MESSAGES, position);
  return loopingTool(
    earlier.flatMap(({ tool_calls }) => tool_calls),
    calls,
  );
}
