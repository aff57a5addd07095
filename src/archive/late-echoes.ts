import type { NewMessage, ToolCall } from "../core/types.js";
import type { Store } from "../store/store.js";
import { lastForgetting } from "../store/tombstones.js";
import { isOwnCall, withheldMessage } from "./echo.js";

// An agent searches for what it is asked to forget, and then forgets it. Its transcript, with the search result in
// it, reaches the archive only at the end of the turn. The forgotten text is gone by then, so nothing can be compared
// with it. Therefore no echo is stored that was made before the latest forgetting and arrives after it.

function isForgetCall(call: ToolCall): boolean {
  const { name, arguments: input } = call.function;
  const forgets = name.endsWith("forget") || /carryover(?:-mcp)?\W+forget|carryover_+forget/.test(input);
  return forgets && isOwnCall(call) && !/dry[_-]run(?!\W*false)/.test(input);
}

/** `echoes` tells which of the messages are echoes. If none is changed, the same array is returned. */
export async function withoutLateEchoes(
  store: Store,
  messages: readonly NewMessage[],
  echoes: readonly boolean[],
): Promise<readonly NewMessage[]> {
  const hasEchoes = echoes.includes(true) || messages.some(({ tool_calls }) => tool_calls.some(isOwnCall));
  const forgottenAt = hasEchoes ? await lastForgetting(store) : undefined;
  if (forgottenAt === undefined) return messages;
  // A turn that is recorded whole has one time for all its messages, so its order must tell.
  const lastForgetCall = messages.findLastIndex(({ tool_calls }) => tool_calls.some(isForgetCall));
  const kept = messages.map((message, index) =>
    message.timestamp < forgottenAt || index < lastForgetCall
      ? withheldMessage(message, echoes[index] === true)
      : message,
  );
  return kept.some((message, index) => message !== messages[index]) ? kept : messages;
}
