import type { Message, ToolCall } from "../core/types.js";
import { messagesBetween } from "../store/messages.js";
import type { Store } from "../store/store.js";
import { parseArguments } from "../text/message-text.js";

export const LOOP_CALLS = 3;
/** How far back the calls before a turn's are looked for. */
const DISTANCE = 12;

/** The same for two calls that differ only in their ids, or in the order and spacing of their arguments. */
function signature({ function: call }: ToolCall): string {
  const fields = Object.entries(parseArguments(call.arguments) ?? { input: call.arguments });
  return JSON.stringify([call.name, fields.sort(([a], [b]) => (a < b ? -1 : 1))]);
}

/** The tool that one of `calls` calls just as the two calls before it did, if one does. */
export function loopingTool(earlier: readonly ToolCall[], calls: readonly ToolCall[]): string | undefined {
  const before = earlier.slice(1 - LOOP_CALLS);
  const all = [...before, ...calls].map(signature);
  const repeats = (end: number): boolean =>
    end >= LOOP_CALLS && new Set(all.slice(end - LOOP_CALLS, end)).size === 1;
  return calls.find((_, index) => repeats(before.length + index + 1))?.function.name;
}

/** The same for messages that were just appended to a conversation. */
export async function findLoop(
  store: Store,
  messages: readonly Omit<Message, "key">[],
): Promise<string | undefined> {
  const [first] = messages;
  const calls = messages.flatMap(({ tool_calls }) => tool_calls);
  if (!first || calls.length === 0) return undefined;
  const earlier = await messagesBetween(
    store,
    first.conversation_key,
    first.position - DISTANCE,
    first.position,
  );
  return loopingTool(
    earlier.flatMap(({ tool_calls }) => tool_calls),
    calls,
  );
}
